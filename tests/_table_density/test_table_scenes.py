"""What the plots of a table show, checked against the model's own draws and probabilities."""

import numpy as np
import pytest
from fixed_tables import fixed_table
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from scipy.interpolate import RegularGridInterpolator

from parzen._data.targets import Points
from parzen._plot.scene.table import Margin, PairMaker, curves_by_level
from parzen._table_density.plots import read_shown

pytestmark = pytest.mark.slow
SHARES = np.array([0.25, 0.5, 0.9, 0.99])


@pytest.fixture(scope="module")
def density():
    a, b, c = np.random.default_rng(0).normal(size=(3, 60))
    table = {"a": a, "near": a + 0.02 * b, "size": np.exp(a + b), "share": 1 / (1 + np.exp(3 * c))}
    table |= {"paid": np.where(a > 0, np.exp(c / 2), 0), "kind": np.where(a > 0.5, "p", "q")}
    table["count"] = np.digitize(a + b, [-1, 0, 0.5, 1])
    bounds = {"size": (0, np.inf), "share": (0, 1), "paid": (0, np.inf)}
    return fixed_table(table, bounds, atoms={"paid": [0]}, discrete=["count"])


def scene_of(pair, limits=None, scale="auto", nodes=128):
    joint, layout = pair._joint, pair._layout
    margins = [
        Margin(joint.marginal([axis]), layout.take([axis]), shown, SHARES[-1])
        for axis, shown in enumerate(read_shown(layout, limits, scale))
    ]
    return PairMaker(joint, margins).scene([nodes] * 2, is_alone=True)


def heights_at(scene, rows):
    y = [
        axis.transform.forward(x) if axis.transform else x
        for axis, x in zip(scene.axes, rows.T, strict=True)
    ]
    surface = RegularGridInterpolator(scene.nodes, scene.values, bounds_error=False, fill_value=0)
    return surface(np.column_stack(y))


@pytest.mark.parametrize(
    ("columns", "scale"),
    [
        (["a", "near"], "auto"),
        (["size", "share"], "linear"),
        (["size", "a"], {"size": "log"}),
        (["a", "paid"], "auto"),
    ],
)
def test_contours_hold_their_shares_of_the_draws_that_are_on_no_atom(density, columns, scale, rng):
    pair = density.marginal(columns)
    contours, draws = scene_of(pair, scale=scale).contours, pair._joint.draws(50_000, rng)
    heights = heights_at(contours, draws[draws[:, 1] != 0])
    held = (heights >= contours.levels(SHARES)[:, None]).mean(axis=1)
    assert_allclose(held, SHARES, atol=0.01)


def test_the_surface_is_near_the_exact_density(density, rng):
    pair = density.marginal(["a", "paid"])
    rows = pair._joint.draws(2000, rng)
    rows = rows[rows[:, 1] > 0.1]
    exact = pair._joint.pdf(Points(rows))
    found = heights_at(scene_of(pair, scale="linear", nodes=256).contours, rows)
    assert np.abs(found - exact).max() < 0.03 * exact.max()


def test_limits_only_zoom_in_on_the_contours(density):
    pair = density.marginal(["a", "share"])
    whole, zoomed = scene_of(pair), scene_of(pair, {"a": (0, 0.5)})
    assert_allclose(zoomed.ends[0], [0, 0.5])
    assert_allclose(zoomed.contours.levels(SHARES), whole.contours.levels(SHARES))


def test_an_atom_gets_a_violin_and_notes(density):
    pair = density.marginal(["a", "paid"])
    scene, mass = scene_of(pair, scale="linear"), pair.atoms["paid"].masses[0]
    ((x, y),) = (outline[: len(outline) // 2].T for outline in scene.violins)
    exact = pair.pdf({"a": x, "paid": 0.0})
    assert_allclose(y / y.max(), exact / exact.max(), atol=0.03)
    assert scene.notes[:2] == [f"contours omit the {mass:.0%} on atoms", f"paid: {mass:.1%} at 0"]


def test_the_width_of_a_violin_follows_the_root_of_its_probability(density):
    pair = density.marginal(["count", "a"])
    widths = np.array([np.ptp(outline[:, 0]) for outline in scene_of(pair).violins])
    masses = pair.atoms["count"].masses
    assert_allclose(widths, 0.8 * np.sqrt(masses / masses.max()))


@pytest.mark.parametrize("columns", [["count", "kind"], ["kind", "count"], ["paid", "count"]])
def test_cells_have_the_probabilities_of_pairs_of_atoms(density, columns):
    pair = density.marginal(columns)
    scene = scene_of(pair, scale="linear")
    assert_allclose(scene.masses, pair._joint.pdf(Points(scene.cells.mean(axis=1).round(9))))
    assert scene.masses.sum() > 0.99 * min(one.masses.sum() for one in pair.atoms.values())


def test_each_level_has_a_curve_and_stems_with_its_probability(density):
    pair = density.marginal(["kind", "paid"])
    scene = curves_by_level(pair._joint, pair._layout, 0, read_shown(pair._layout, None, "linear"))
    assert (scene.names, scene.title) == (("p", "q"), "kind")
    for name, (x, heights, _), atoms in zip(scene.names, scene.curves, scene.atoms, strict=True):
        assert_allclose(atoms.masses, pair.pdf((name, 0.0)))
        expected = pair.probability({"paid": 0}, {"paid": x[-1]}, where={"kind": name})
        assert_allclose(trapezoid(heights, x), expected, atol=0.003)
