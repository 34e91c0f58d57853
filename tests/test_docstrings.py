"""Every public name has a docstring, and its examples run and print what they show."""

import doctest
from importlib.util import find_spec

import numpy as np
import pytest

import parzen


@pytest.mark.parametrize("name", parzen.__all__)
def test_examples(name):
    public = getattr(parzen, name)
    assert public.__doc__
    runner = doctest.DocTestRunner()
    for example in doctest.DocTestFinder().find(public, name, False, {"parzen": parzen, "np": np}):
        if find_spec("matplotlib") or not example.name.endswith((".plot", ".pairplot")):
            assert runner.run(example).failed == 0
