"""How the density of a table is drawn. `test_table_scenes.py` checks the numbers."""

import numpy as np
import pytest
from fixed_tables import fixed_table
from matplotlib import dates, pyplot
from numpy.testing import assert_allclose

pytestmark = [pytest.mark.usefixtures("figures"), pytest.mark.slow]

A, B = np.random.default_rng(0).normal(size=(2, 36))
DATA = {"a": A, "paid": np.where(A > 0, np.exp(B), 0), "kind": np.where(A > 0.5, "p", "q")}
DATA |= {"many": np.arange(36) // 3, "on": np.datetime64("2020-06-01") + (30 * B).astype("m8[D]")}
DATA["same"] = np.ones(36)
DENSITY = fixed_table(DATA, {"paid": (0, np.inf)}, {"paid": [0]}, ["many", "same"])


def texts(artists):
    return [text.get_text() for text in artists]


def test_one_column_has_a_curve_and_stems_and_no_pole_at_its_bound():
    density = DENSITY.marginal("paid")
    ax = density.plot(scale="linear")
    x, heights = ax.lines[0].get_data()
    # The curve shares out the little mass of the pole.
    factor = np.median(heights[x > 0.2] / density.pdf(x[x > 0.2]))
    assert 1 <= factor < 1.01
    assert_allclose(heights[x > 0.2], factor * density.pdf(x[x > 0.2]), rtol=1e-3, atol=1e-9)
    assert heights.max() < 3 * heights[x > 0.2].max()
    assert f"{density.atoms['paid'].masses[0]:.0%}" in texts(ax.texts)


def test_bars_are_named_and_keep_their_places_in_an_overlay():
    ax = DENSITY.marginal("kind").plot()
    assert_allclose([bar.get_height() for bar in ax.patches], DENSITY.atoms["kind"].masses)
    fixed_table({"kind": np.array(["a", "q", "q"])}).plot(ax)
    assert texts(ax.get_xticklabels()) == ["p", "q", "a"]
    assert_allclose([bar.get_center()[0] for bar in ax.patches], [0, 1, 2, 1], atol=1e-12)


def test_few_levels_get_curves_and_many_get_violins():
    few, many = pyplot.subplots(2)[1]
    DENSITY.marginal(["kind", "a"]).plot(few)
    assert texts(few.get_legend().get_texts()) == ["p", "q"] and few.get_xlabel() == "a"
    DENSITY.marginal(["many", "a"]).plot(many)
    assert len(many.collections[0].get_paths()) == 12 and many.get_xlabel() == "many"


def test_cells_are_labelled_with_their_probabilities():
    density = fixed_table({"flag": B > 0, "kind": DATA["kind"]})
    ax = density.plot()
    shown = [float(text.removesuffix("%")) / 100 for text in texts(ax.texts)]
    pairs = [(flag, kind) for flag in (False, True) for kind in "pq"]
    assert_allclose(shown, density.pdf(pairs), atol=0.005)
    assert texts(ax.get_yticklabels()) == ["p", "q"]


def test_contours_take_dates_as_limits_and_note_the_atoms():
    ends = np.array(["2020-05-01", "2020-07-01"], "M8[D]")
    ax = DENSITY.marginal(["on", "paid"]).plot(limits={"on": ends}, size=64, probabilities=0.5)
    assert_allclose(ax.get_xlim(), dates.date2num(ends))
    assert {"50%"} < set(texts(ax.texts)) and any("paid: " in text for text in texts(ax.texts))


def test_a_pairplot_shares_its_axes_and_takes_an_overlay():
    axes = DENSITY.pairplot(["kind", "paid", "many"], label="all", scale={"paid": "log"})
    given = DENSITY.conditional({"a": 1.0})
    assert given.pairplot(["kind", "paid", "many"], axes=axes, label="some") is not None
    assert [ax.get_xlabel() for ax in axes[-1]] == ["kind", "paid", "many"]
    assert texts(axes[2, 0].get_xticklabels()) == ["p", "q"]
    assert axes[1, 0].get_yscale() == axes[2, 1].get_xscale() == "function"
    assert texts(axes[0, 2].get_legend().get_texts()) == ["all", "some"]
    colours = [tuple(one.get_facecolor()[0, :3]) for one in axes[2, 0].collections]
    assert colours == [bar.get_facecolor()[:3] for bar in axes[0, 0].patches[::2]]
    assert colours[0] != colours[1]


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (["a", "paid", "kind"], {}, "choose them with marginal, or use pairplot"),
        (["a", "paid"], {"cumulative": True}, "cumulative needs one column of numbers"),
        ("kind", {"cumulative": True}, "cumulative needs one column of numbers"),
        (["a", "kind"], {"probabilities": 0.9}, "need two continuous columns"),
        ("a", {"image": True}, "need two continuous columns"),
        (["a", "kind"], {"limits": {"kind": (0, 1)}}, "limits cannot apply to column 'kind'"),
        (["a", "same"], {"limits": {"same": (2, 3)}}, "limits leave no value of column 'same'"),
        (["a", "on"], {"scale": "log"}, "needs numbers or durations"),
        ("a", {"scale": "sqrt"}, "scale must be"),
    ],
)
def test_options_that_do_not_apply_are_refused(columns, options, message):
    with pytest.raises(ValueError, match=message):
        DENSITY.marginal(columns).plot(**options)


def test_a_pairplot_has_a_limit_of_columns(rng):
    with pytest.raises(ValueError, match="up to 20 columns, not 21; choose some with columns"):
        fixed_table(rng.normal(size=(8, 21))).pairplot()
