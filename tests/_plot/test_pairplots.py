"""Corner plots."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_hex
from numpy.testing import assert_allclose

from parzen import KDE

pytestmark = pytest.mark.usefixtures("figures")


@pytest.mark.slow
def test_panels_are_the_marginals(iris):
    kde = KDE(pd.DataFrame(iris[:, :3], columns=list("abc")), "normal_scale")
    axes = kde.pairplot(probabilities=[0.5, 0.9])
    assert axes.shape == (3, 3)
    for (row, column), ax in np.ndenumerate(axes):
        if row == column:
            x, y = ax.lines[0].get_data()
            assert_allclose(y, kde.marginal(row).pdf(x))
        elif row > column:
            pair = kde.marginal([column, row])
            for path, share in zip(ax.collections[-1].get_paths(), [0.9, 0.5], strict=True):
                assert_allclose(pair.pdf(path.vertices), pair.levels(share), rtol=0.01)
            assert ax.get_xlim() == axes[column, column].get_xlim()
            assert_allclose(ax.get_ylim(), axes[row, row].get_xlim())
        else:
            assert not (ax.has_data() or ax.axison)
    assert [ax.get_xlabel() for ax in axes[-1]] == list("abc")
    assert [ax.get_ylabel() for ax in axes[1:, 0]] == list("bc")


@pytest.mark.slow
def test_an_overlay_has_its_own_colour_and_keeps_both_views(iris):
    axes = KDE(iris[:50, 2:], transform=["log", None]).pairplot(label="small")
    again = KDE(iris[100:, 2:]).pairplot(axes, label="_large", linestyle="--", rug=True)
    assert (again == axes).all() and len(plt.get_fignums()) == 1
    colours = [to_hex(contours.get_edgecolor()[0]) for contours in axes[1, 0].collections[1::2]]
    assert colours == [to_hex(line.get_color()) for line in axes[1, 1].lines[:2]]
    assert len(set(colours)) == 2 and axes[1, 0].get_xscale() == "log"
    assert axes[1, 0].get_xlim()[0] < 1 and axes[1, 0].get_xlim()[1] > 6.9
    assert [text.get_text() for text in axes[0, 1].get_legend().get_texts()] == ["small", "_large"]


@pytest.mark.slow
def test_every_panel_holds_most_of_the_mass(rng):
    kde = KDE(rng.standard_cauchy((500, 3)), 0.5)
    axes = kde.pairplot(plt.subplots(3, 3)[1], limits=[None, None, (-50, 50)])
    lower, upper = np.transpose([axes[1, 0].get_xlim(), axes[1, 0].get_ylim()])
    assert kde.marginal([0, 1]).probability(lower, upper) >= 0.9 and upper.max() < 30
    assert [len(ax.texts) for ax in axes.diagonal()] == [1, 1, 0]


def test_one_column_gives_one_panel(z):
    assert KDE(z).pairplot().shape == (1, 1)


@pytest.mark.slow
def test_refusals(iris):
    with pytest.raises(ValueError, match="marginal"):
        KDE(iris, 1.0, kernel="biweight", radial=True).pairplot()
    with pytest.raises(ValueError, match="up to 20 columns"):
        KDE(np.eye(21), 1.0).pairplot()
    with pytest.raises(TypeError, match="'image' is an option of neither"):
        KDE(iris, 1.0).pairplot(image=True)
    assert not plt.get_fignums()
    frame = pd.DataFrame(iris[:, :2], columns=["a", "b"])
    with pytest.raises(ValueError, match="in the order"):
        KDE(frame[["b", "a"]]).pairplot(KDE(frame).pairplot())
    with pytest.raises(ValueError, match="4 × 4"):
        KDE(iris, 1.0).pairplot(plt.subplots(2, 2)[1])
    with pytest.raises(ValueError, match="sharey"):
        KDE(iris[:, :2], 1.0).pairplot(plt.subplots(2, 2, sharey=True)[1])
