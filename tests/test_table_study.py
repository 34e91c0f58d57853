"""The study of tables runs, scores its models on one measure, and takes out the parts it names."""

import numpy as np
import pytest

from bench import table_models as models
from bench import table_study, tables

pytestmark = pytest.mark.slow


def two_groups(n, d):
    rng = np.random.default_rng(0)
    levels = rng.integers(0, 2, n)
    return tables.Table.of(rng.normal(size=(n, d)) + 5 * levels[:, None], levels)


@pytest.mark.parametrize("bandwidth", [None, "normal_reference", "cv_ml"])
def test_a_mixed_model_has_a_total_probability_of_one(bandwidth):
    fold = tables.folds(two_groups(25, 1))[0]
    if bandwidth:
        pytest.importorskip("statsmodels", "0.15")
    scorer = models.kde_multivariate(fold, bandwidth) if bandwidth else models.estimate(fold)
    x, step = np.linspace(-10, 15, 250, retstep=True)
    nodes = tables.Table.of(np.tile(x, 2)[:, None], np.repeat([0, 1], len(x)))
    with np.errstate(divide="ignore"):
        assert np.exp(scorer(nodes)).sum() * step == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("part", models.PARTS)
def test_an_ablation_loses_what_its_part_gains(part):
    rng = np.random.default_rng(0)
    numbers = {
        "clusters": tables.skewed_clusters(300, 3, rng),
        "kernels": rng.normal(size=(40, 2)).repeat(5, axis=0) + rng.normal(0, 0.1, (200, 2)),
        "transforms": rng.lognormal(0, 2, (200, 2)),
    }
    fold = tables.folds(tables.Table.of(numbers[part]))[0]
    # Without clusters, only the kernels can follow the forty small groups.
    others = ("clusters",) if part == "kernels" else ()
    ablated = models.estimate(fold, (*others, part))(fold.test).mean()
    assert models.estimate(fold, others)(fold.test).mean() > ablated + 0.1


def test_the_parts_on_random_data_print_their_tables(capsys):
    table_study.scaling(sizes=[100], new_rows=10)
    table_study.adaptive(n=100, dimensions=[2])
    assert capsys.readouterr().out.count("\n| ") == 5
    for score in (table_study.loss_to_normal, table_study.loss_to_level_alone):
        assert abs(score(0, sizes=[200, 200])) < 0.3
