"""Which groups and categories a decaying accumulator forgets."""

import pickle

import numpy as np
import pandas as pd
import pytest

from parzen import Accumulator


def test_a_group_with_heavy_weights_is_remembered(z):
    old = Accumulator().add(z[:50], np.full(50, 1e9), groups=["old"] * 50)
    assert (old * 1e-8).add(z[:50], groups=["new"] * 50).labels.tolist() == ["new", "old"]
    assert (old * 1e-18).add(z[:50], groups=["new"] * 50).labels.tolist() == ["new"]


@pytest.mark.slow
def test_the_categories_of_forgotten_groups_do_not_pile_up(z):
    window, sizes = Accumulator(), []
    for step in range(40):
        window *= 1e-4
        window.add(z[:200], groups=pd.Categorical(np.arange(200) + 1000 + 200 * step))
        sizes.append(len(pickle.dumps(window)))
    assert max(sizes[20:]) <= 1.01 * max(sizes[:20])
