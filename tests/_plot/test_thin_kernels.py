"""Nearly collinear columns, whose kernel lies between the nodes of a grid along the axes."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import date2num
from scipy import stats

import parzen
from parzen import KDE

pytestmark = pytest.mark.usefixtures("figures")


def ridge(n=2000, noise=0.003, slope=1.0):
    x, errors = np.random.default_rng(1).normal(size=(2, n))
    return np.column_stack([x, slope * x + noise * errors])


def assert_contours_hold_their_shares(ax, draws, most_pieces=3):
    for path, share in zip(ax.collections[-1].get_paths(), (0.75, 0.5, 0.25), strict=True):
        pieces = path.to_polygons()
        # A point within an odd number of pieces is inside, so a hole counts as outside.
        inside = sum(type(path)(piece).contains_points(draws).astype(int) for piece in pieces) % 2
        assert inside.mean() == pytest.approx(share, abs=0.015)
        assert len(pieces) <= most_pieces


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.05, 0.003, 1e-4])
@pytest.mark.parametrize("slope", [1.0, -300.0])
def test_contours_hold_their_shares(noise, slope):
    kde = KDE(ridge(noise=noise * abs(slope), slope=slope) + 100)
    assert_contours_hold_their_shares(kde.plot(labels=False), kde.sample(20_000, rng=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "options", "drawn"),
    [
        (ridge(), {"adaptive": True}, {}),
        (ridge(), {"kernel": "epanechnikov", "radial": True}, {}),
        (ridge(), {}, {"size": 100}),
        (ridge(), {}, {"filled": True}),
        (ridge(100_000), {}, {}),
        (np.exp(ridge()), {"transform": "log"}, {}),
        (np.vstack([ridge(), [[0.0, 2.0]]]), {"bandwidth": np.cov(ridge().T) / 12}, {}),
    ],
    ids=["adaptive", "radial", "size", "filled", "large", "log", "stray row"],
)
def test_with_other_options(data, options, drawn):
    kde = KDE(data, **options)
    assert_contours_hold_their_shares(kde.plot(labels=False, **drawn), kde.sample(20_000, rng=0))


@pytest.mark.slow
def test_pairs_and_mixtures():
    kde = KDE(ridge())
    assert_contours_hold_their_shares(kde.pairplot()[1, 0], kde.sample(20_000, rng=0))
    mixture = parzen.NormalMixture([1], [[0, 0]], [np.cov(ridge().T)])
    ax = mixture.plot(plt.subplots()[1], labels=False)
    assert_contours_hold_their_shares(ax, mixture.sample(20_000, rng=1), most_pieces=1)


@pytest.mark.slow
def test_a_heat_map_fills_its_limits_and_has_their_mass():
    kde, limits = KDE(ridge()), [(-1, 3), (-2, 1)]
    ax = kde.plot(image=True, limits=limits)
    assert [ax.get_xlim(), ax.get_ylim()] == limits
    corners, heights = ax.collections[0].get_coordinates(), ax.collections[0].get_array()
    one, other = corners[1:, 1:] - corners[:-1, :-1], corners[1:, :-1] - corners[:-1, 1:]
    areas = np.abs(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0]) / 2
    assert areas.sum() == pytest.approx(12)
    assert (areas * heights).sum() == pytest.approx(kde.probability([-1, -2], [3, 1]), abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("image", [False, True])
def test_dates_that_nearly_agree(image):
    start = np.datetime64("2024-06-01")
    frame = pd.DataFrame(
        start + (ridge() * 86_400e3).astype("m8[ms]"), columns=["sent", "received"]
    )
    ax = KDE(frame).plot(image=image, probabilities=[0.25, 0.5, 0.751], labels=False)
    assert np.abs(ax.dataLim.get_points() - date2num(start)).max() < 6
    assert_contours_hold_their_shares(ax, date2num(start) + KDE(ridge()).sample(20_000, rng=0))


@pytest.mark.slow
def test_a_surface_is_the_kernels_ellipsoid(monkeypatch):
    root = np.array([[1, 0, 0], [1, 0.003, 0], [-2, 0.5, 0.01]])
    ax, drawn = plt.figure().add_subplot(projection="3d"), []
    monkeypatch.setattr(ax, "plot_trisurf", lambda *xyz, **_: drawn.append(np.array(xyz)))
    KDE(np.zeros((1, 3)), root @ root.T).plot(ax, probabilities=[0.5])
    radii = np.linalg.norm(np.linalg.solve(root, drawn[0]), axis=0)
    np.testing.assert_allclose(radii, stats.chi(3).median(), rtol=0.03)


@pytest.mark.slow
def test_the_map_of_a_comparison_warns():
    with pytest.warns(UserWarning, match="too far to show"):
        parzen.compare(*np.split(ridge(), 2), rng=0).plot(level=None)
