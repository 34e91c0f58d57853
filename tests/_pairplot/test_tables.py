"""What `pairplot` reads, and how it draws awkward columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import parzen
from parzen import KDE, Design

plt = pytest.importorskip("matplotlib.pyplot")
pd = pytest.importorskip("pandas")
pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("figures")]


@pytest.fixture
def frame(rng):
    a, b, c = rng.normal(size=(3, 400))
    return pd.DataFrame({"a": a, "name": "x", "b": a + b, "c": np.abs(c)})


def pairplot(data, d=2, **options):
    """Draw on a figure that is never rendered, which is quicker."""
    return parzen.pairplot(data, axes=plt.Figure().subplots(d, d), **options)


def outline(ax):
    return np.concatenate([path.vertices for path in ax.collections[-1].get_paths()])


def notes(ax):
    return [text.get_text() for text in ax.texts]


def test_each_panel_depends_on_its_own_columns_only(frame):
    frame.loc[:99, "c"] = np.nan
    options = {"bounds": {"c": (0, None)}, "nan_policy": "omit"}
    axes = parzen.pairplot(frame, **options)
    assert [ax.get_xlabel() for ax in axes[-1]] == list("abc")
    assert_array_equal(outline(axes[1, 0]), outline(pairplot(frame[["a", "b"]])[1, 0]))
    chosen = pairplot(frame.dropna(), columns=["c", "a"], **options)
    assert chosen[1, 0].get_xlabel() == "c"
    curves = KDE(frame["a"]), KDE(frame["c"].dropna(), bounds=(0, None))
    for ax, kde in zip(axes.diagonal()[::2], curves, strict=True):
        x, y = ax.lines[0].get_data()
        assert_allclose(y, kde.pdf(x))


def test_all_kinds_of_table_give_one_picture(frame):
    table, weights = frame[["a", "b"]], frame["c"]
    expected = outline(pairplot(table.to_numpy(), weights=weights.to_numpy())[1, 0])
    shuffled = {"a": table["a"], "b": table["b"][::-1]}
    for data, given in (table, weights[::-1]), (shuffled, weights), (frame, "c"):
        assert_array_equal(outline(pairplot(data, weights=given)[1, 0]), expected)
    with parzen.set_workers(3):
        assert_array_equal(outline(pairplot(frame, weights="c")[1, 0]), expected)


def test_draws_of_an_xarray_are_chains(rng):
    xr = pytest.importorskip("xarray")
    draws = np.abs(rng.normal(size=(4, 300, 2)).cumsum(axis=1))
    posterior = xr.Dataset({"s": (("chain", "draw", "k"), draws)}, {"k": ["u", "v"]})
    axes = pairplot(posterior, bounds={"s[v]": (-1, None), "s": (0, None)})
    assert [ax.get_xlabel() for ax in axes[-1]] == ["s[u]", "s[v]"]
    rows, bounds = draws.reshape(-1, 2), [(0, None), (-1, None)]
    expected = outline(pairplot(rows, bounds=bounds, design=Design(chains=4))[1, 0])
    assert_array_equal(outline(axes[1, 0]), expected)
    turned = posterior["s"].transpose("draw", "k", "chain")
    assert_array_equal(
        outline(pairplot(turned, dim=("chain", "draw"), bounds=bounds)[1, 0]), expected
    )
    assert not np.array_equal(outline(pairplot(rows, bounds=bounds)[1, 0]), expected)


def test_dates_and_units(frame):
    units = pytest.importorskip("astropy.units")
    start = pd.Timestamp("2020-01-01")
    data = {
        "day": start + pd.to_timedelta(100 * frame["c"], "D"),
        "x": frame["c"].values ** 3 * units.m,
    }
    axes = parzen.pairplot(data, bounds={"day": (start, None), "x": (-50 * units.cm, None)})
    assert axes[1, 0].get_xlim()[0] == pytest.approx(plt.matplotlib.dates.date2num(start))
    assert axes[1, 0].get_ylim()[0] >= -0.5001


def test_an_overlay_has_its_own_colour_and_label(frame):
    axes = parzen.pairplot(frame[["a", "b"]], label="first")
    with pytest.warns(UserWarning, match="'a' .constant"):
        parzen.pairplot(frame.assign(a=9.0), columns=["a", "b"], axes=axes, label="fixed")
    again = parzen.pairplot(frame[["a", "b"]] - 20, axes=axes, label="third", rug=True)
    assert (again == axes).all() and len(plt.get_fignums()) == 1
    legend = axes[0, 1].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["first", "fixed", "third"]
    assert len({line.get_color() for line in legend.get_lines()}) == 3
    assert axes[1, 0].get_xlim()[0] < -22 and axes[1, 0].get_xlim()[1] > 9
    with pytest.raises(ValueError, match="in the order"):
        parzen.pairplot(frame[["b", "a"]], axes=axes)


def test_panels_without_a_density_show_the_values_and_say_why(frame):
    a, is_early = frame["a"], frame.index < 200
    data = {"one": a * 0 + 1, "a": a, "twice": 2 * a.where(is_early), "late": (a**2).mask(is_early)}
    reasons = r"column 'one' \(constant\), the pair 'a' and 'twice' \(collinear\), .* \(no rows\);"
    with pytest.warns(UserWarning, match=reasons) as caught:
        axes = parzen.pairplot(data, nan_policy="omit")
    assert len(caught) == 1
    assert notes(axes[0, 0]) == notes(axes[1, 0]) == ["constant"]
    assert notes(axes[2, 1]) == ["collinear"] and notes(axes[3, 2]) == ["no rows"]
    assert_array_equal(axes[2, 1].lines[0].get_xydata(), np.outer(a[is_early], [1, 2]))
    assert axes[3, 1].collections and not notes(axes[3, 1])


def test_a_column_without_values_is_left_out(frame):
    with pytest.warns(UserWarning, match="leaves out 'b', whose values are all missing"):
        axes = pairplot(frame.assign(b=np.nan), nan_policy="omit")
    assert [ax.get_xlabel() for ax in axes[-1]] == ["a", "c"]


def test_a_pair_whose_complete_rows_are_out_of_view(frame):
    frame.loc[:9, "a"] += 1e6
    frame.loc[10:, "b"] = np.nan
    with pytest.warns(UserWarning, match="no rows in view"):
        assert not pairplot(frame[["a", "b"]], nan_policy="omit")[1, 0].collections


def test_one_column_gives_one_panel(frame):
    for bounds in (0, None), [(0, None)], {"c": (0, None)}:
        axes = parzen.pairplot(frame["c"], bounds=bounds)
        assert axes.shape == (1, 1) and axes[0, 0].get_xlim()[0] == pytest.approx(0)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"bounds": {"z": (0, 1)}}, ValueError, "bounds has 'z', which is not among"),
        ({"bounds": {"b": (0, None)}}, ValueError, "column 'b' has .* outside the bounds"),
        ({"bounds": [(0, 1)]}, ValueError, "each of the 3 axes"),
        ({"transform": {"a": "log"}}, ValueError, "column 'a' has .* outside the ends"),
        ({"boundary": {"a": "periodic"}}, ValueError, "both ends"),
        ({"columns": ["a", "name"]}, TypeError, "'name', which is no column of numbers"),
        ({"columns": ["a", "a"]}, ValueError, "each column once"),
        ({"columns": []}, ValueError, "no column"),
        ({"weights": {"a": np.ones(400)}}, ValueError, "the same for all columns"),
        ({"probabilities": [68]}, ValueError, "divide percentages"),
        ({"adjust": 0}, ValueError, "adjust"),
        ({"design": 4}, TypeError, "parzen.Design"),
        ({"image": True}, TypeError, "an option of neither"),
    ],
)
def test_bad_options_are_refused_before_a_figure_is_made(frame, options, error, message):
    with pytest.raises(error, match=message):
        parzen.pairplot(frame, **options)
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.eye(21), "up to 20 columns"),
        ({"a": [1, 2, 3], "b": [1, 2]}, "column 'b' has 2 rows"),
        ({"a": [1, 2, 3], "b": [1, 2, np.nan]}, "column 'b' has 1 rows with NaN.*nan_policy"),
        ({"a": [1, 2, 3], "b": [1, 2, np.inf]}, "column 'b' has 1 rows with infinite"),
        (np.empty((0, 2)), "column 0 is empty"),
    ],
)
def test_bad_data_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        parzen.pairplot(data)
