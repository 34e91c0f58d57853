"""The equivalences in docs/coming-from.md hold on skewed, correlated data.

There min(s, IQR/1.349) is about half of s, so rules that agree on Old Faithful come apart.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gaussian_kde

from parzen import KDE, batch, get_kernel, histogram, select_bandwidth
from parzen.datasets import faithful

# The keys are the peers' calls, on the values below.
PEERS = json.loads((Path(__file__).parent / "data" / "peers.json").read_text())

# Unlike a Generator, RandomState promises the same draws in every release of numpy.
data = np.exp(np.random.RandomState(0).standard_normal((500, 2)) @ [[1, 0.4], [0, 0.3]]) * [1, 10]
x, y = data.T
w = np.random.RandomState(1).uniform(0.2, 3, 500) * np.sqrt(x)
H = [[0.07, 0.2], [0.2, 1.4]]
at = [0.3, 1, 2.5]
angles = (np.log(x) + 6) % (2 * np.pi) - np.pi  # the peak is near π, so the density wraps around
eruptions = faithful()[:, 0]
high = y > 12
spots = [0.1, 0.3, 1, 2.5, 6]
turns = [-3, -1, 2, 3]

SPAN = x.min(), x.max()
CIRCLE = {"bounds": (-np.pi, np.pi), "boundary": "periodic"}


def check(call, ours, rtol=1e-8):
    assert_allclose(np.ravel(ours), PEERS[call], rtol=rtol)


def check_curve(call, ours, share):
    """Check values to within a share of the largest, as suits a peer that bins the data."""
    assert_allclose(ours, PEERS[call], rtol=0, atol=share * np.max(ours))


@pytest.mark.parametrize("weights", [None, w], ids=["plain", "weighted"])
@pytest.mark.parametrize("rows", [x, data], ids=["1-D", "2-D"])
def test_scipy_bandwidths(rows, weights):
    silverman = ("scott", (4 / 3) ** 0.2) if rows.ndim == 1 else ("normal_scale", 1)
    covariance = np.cov(rows.T, aweights=weights)
    numeric = 0.3 * covariance**0.5 if rows.ndim == 1 else 0.3**2 * covariance
    cases = {"scott": ("scott", 1), "silverman": silverman, 0.3: (numeric, 1)}
    for method, (bandwidth, adjust) in cases.items():
        ours = KDE(rows, bandwidth, adjust=adjust, weights=weights)
        assert_allclose(ours.bandwidth_matrix, gaussian_kde(rows.T, method, weights).covariance)


@pytest.mark.parametrize(
    ("call", "method", "options", "rtol"),
    [
        ("FFTKDE(bw='silverman').fit(x).bw", "normal_scale", {}, 1e-4),
        ("FFTKDE(bw='scott').fit(x).bw", "normal_scale", {"adjust": 0.75**0.2}, 1e-4),
        ("hns(x)", "scott", {"adjust": (4 / 3) ** 0.2}, 1e-8),
        ("bw.nrd0(x)", "silverman", {}, 1e-2),
        ("bw.nrd(x)", "normal_scale", {}, 1e-2),
        ("bw.SJ(x)", "sj", {}, 1e-2),
        ("bw.SJ(x, method = 'dpi')", "dpi", {}, 1e-2),
        ("dpik(x)", "dpi", {}, 1e-3),
        ("bw.ucv(x)", "lscv", {}, 1e-2),
        ("bw.bcv(x)", "bcv", {}, 1e-2),
    ],
)
def test_univariate_selectors(call, method, options, rtol):
    check(call, KDE(x, method, **options).bandwidth, rtol)


@pytest.mark.parametrize(("theirs", "kernel"), [("gau", "gaussian"), ("epa", "epanechnikov")])
def test_statsmodels_rescales_only_its_default_for_the_kernel(theirs, kernel):
    call = f"KDEUnivariate(x).fit('{theirs}', '{{}}', fft=False).bw".format
    check(call("normal_reference"), select_bandwidth(x, "normal_scale", kernel=kernel), 1e-4)
    check(call("scott"), select_bandwidth(x, "normal_scale"), 1e-3)
    check(call("silverman"), select_bandwidth(x, "silverman"), 1e-4)


@pytest.mark.parametrize(
    ("theirs", "method", "adjust", "rtol"),
    [
        ("normal_reference", "scott", 1.06 * (1 - 1 / len(data)) ** 0.5, 1e-8),
        ("cv_ml", "mlcv", 1, 1e-3),
        ("cv_ls", "lscv", 1, 1e-3),
    ],
)
def test_statsmodels_multivariate_selectors(theirs, method, adjust, rtol):
    ours = KDE(data, method, diagonal=True, adjust=adjust).bandwidth
    check(f"KDEMultivariate(data, 'cc', '{theirs}').bw", ours, rtol)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "method", "options", "rtol"),
    [
        ("Hns(data)", "normal_scale", {}, 1e-8),
        ("Hns.diag(data)", "dpi", {"stages": 0, "diagonal": True}, 1e-5),
        ("Hpi(data, nstage = 1)", "dpi", {"stages": 1}, 1e-3),
        ("Hpi.diag(data, nstage = 1)", "dpi", {"stages": 1, "diagonal": True}, 1e-3),
        ("Hlscv(data)", "lscv", {}, 1e-3),
        ("Hlscv.diag(data)", "lscv", {"diagonal": True}, 1e-3),
    ],
)
def test_ks_matrices(call, method, options, rtol):
    check(call, select_bandwidth(data, method, **options), rtol)


@pytest.mark.parametrize(("argument", "weights"), [("", None), (", w = w / mean(w)", w)])
def test_ks_contours_count_observations_and_not_mass(argument, weights):
    kde = KDE(data, H, weights=weights)
    heights = np.quantile(kde.pdf(data), [0.75, 0.5, 0.25])
    call = f"contourLevels(kde(data, H = H{argument}), cont = c(25, 50, 75), approx = FALSE)"
    check(call, heights)
    assert (kde.levels([0.25, 0.5, 0.75]) < 0.9 * heights).all()


@pytest.mark.parametrize(
    ("kernel", "kdepy", "statsmodels", "r"),
    [
        ("gaussian", "gaussian", "gau", None),
        ("epanechnikov", "epa", "epa", "epanechnikov"),
        ("biweight", "biweight", "biw", "biweight"),
        ("triweight", "triweight", "triw", None),
        ("cosine", None, "cos2", "cosine"),
        ("rectangular", "box", "uni", None),
        ("triangular", "tri", "tri", "triangular"),
    ],
)
def test_kernel_names_and_scales(kernel, kdepy, statsmodels, r):
    call = f"KDEUnivariate(x).fit('{statsmodels}', 0.6, fft=False).evaluate(1.0)"
    check(call, KDE(x, 0.6, kernel=kernel).pdf(1.0))
    h = 0.3 / get_kernel(kernel).variance ** 0.5
    if kdepy:
        check(f"NaiveKDE('{kdepy}', 0.3).fit(x, w)(at)", KDE(x, h, kernel=kernel, weights=w)(at))
    if r:
        call = f"at(density(x, bw = 0.3, kernel = '{r}', n = 2^14))"
        check(call, KDE(x, h, kernel=kernel)(at), 1e-4)


def test_r_defaults():
    unweighted = select_bandwidth(x, "silverman")
    check("at(density(x, weights = w / sum(w)))", KDE(x, unweighted, weights=w)(at), 1e-2)
    check("at(bkde(x))", KDE(x, "oversmoothed")(at), 1e-3)


def test_r_histogram():
    found = histogram(x.round(1), 0.5, origin=0, closed="right")
    check("hist(round(x, 1), seq(0, 15, 0.5), plot = FALSE)$counts", found.counts)


both_arviz = pytest.mark.parametrize("arviz", ["ArviZ 0.23", "ArviZ 1.3"])


@pytest.mark.parametrize(
    ("arguments", "options", "old_share", "new_share"),
    [
        ("", {"bounds": SPAN}, 0.003, 0.002),
        (", bw_fct=2", {"bounds": SPAN, "adjust": 2}, 0.007, 0.001),
        (", custom_lims=(0, 20)", {"bounds": (0, 20)}, 0.017, 0.003),
        (", adaptive=True", {"bounds": SPAN, "adaptive": True}, 0.002, 0.002),
    ],
)
def test_arviz_reflects_at_the_ends_of_its_grid(arguments, options, old_share, new_share):
    call = f"np.interp(spots, *az.kde(x, bw=0.3{arguments})[:2])"
    ours = KDE(x, 0.3, **options).pdf(spots)
    check_curve(f"ArviZ 0.23: {call}", ours, old_share)
    check_curve(f"ArviZ 1.3: {call}", ours, new_share)


def test_only_the_newer_arviz_rescales_an_uncorrected_curve():
    call = "np.interp(spots, *az.kde(x, bw=0.3, bound_correction=False)[:2])"
    kde = KDE(x, 0.3)
    check_curve(f"ArviZ 0.23: {call}", kde.pdf(spots), 0.003)
    check_curve(f"ArviZ 1.3: {call}", kde.pdf(spots) / kde.probability(*SPAN), 0.002)


@both_arviz
def test_arviz_cumulative(arviz):
    call = f"{arviz}: np.interp(spots, *az.kde(x, bw=0.3, cumulative=True)[:2])"
    check_curve(call, KDE(x, 0.3, bounds=SPAN).cdf(spots), 0.01)


@both_arviz
def test_arviz_circular_bandwidth_is_a_concentration(arviz):
    call = f"{arviz}: np.interp(turns, *az.kde(angles, circular=True, bw=25)[:2])"
    check_curve(call, KDE(angles, 25**-0.5, **CIRCLE).pdf(turns), 0.009)


@pytest.mark.parametrize(("arviz", "flag"), [("ArviZ 0.23", ", bw_return=True"), ("ArviZ 1.3", "")])
def test_arviz_bandwidths(arviz, flag):
    call = f"{arviz}: az.kde(x, bw='{{}}'{flag})[2]".format
    silverman, isj = (select_bandwidth(x, method) for method in ("silverman", "isj"))
    check(call("scott"), KDE(x, "scott", adjust=1.06 * (1 - 1 / len(x)) ** 0.5).bandwidth)
    check(call("silverman"), silverman, 0.007)
    # These are only analogous: ArviZ's ISJ bandwidth is 19% above parzen's.
    check(call("isj"), 1.19 * isj, 0.005)
    check(call("experimental"), (silverman + isj) / 2, 0.07)
    (concentration,) = PEERS[f"{arviz}: az.kde(angles, circular=True{flag})[2]"]
    assert_allclose(KDE(angles, **CIRCLE).bandwidth, concentration**-0.5, rtol=0.02)


@pytest.mark.slow
@both_arviz
def test_arviz_hdi_is_one_interval_where_hdr_may_be_several(arviz):
    region = KDE(x, bounds=SPAN).hdr(0.94)
    assert len(region) == 3
    check(f"{arviz}: az.hdi(x, 0.94)", [region.min(), region.max()], 0.04)


@pytest.mark.parametrize(
    "call",
    [
        "ArviZ 0.23: az.hdi(eruptions, 0.94, multimodal=True)",
        "ArviZ 1.3: az.hdi(eruptions, 0.94, method='multimodal', bw='experimental')",
    ],
)
def test_arviz_multimodal_hdi(call):
    region = KDE(eruptions, bounds=(eruptions.min(), eruptions.max())).hdr(0.94)
    assert_allclose(region.ravel(), PEERS[call], atol=0.03)


def test_arviz_equal_tailed_interval():
    assert_allclose(
        KDE(x, bounds=SPAN).ppf([0.055, 0.945]), PEERS["ArviZ 1.3: az.eti(x)"], atol=0.06
    )


@pytest.mark.parametrize(
    "call",
    [
        "ArviZ 0.23: az.plot_kde(x, y).collections[-1].levels[2::-1]",
        "ArviZ 1.3: az.kde2d(x, y, hdi_probs=[0.5, 0.8, 0.94])[3]",
    ],
)
def test_arviz_contours_are_higher_where_it_reflects(call):
    check(call, KDE(data, "scott").levels([0.5, 0.8, 0.94]) * [1.28, 1.42, 1.43], 0.01)


@pytest.mark.parametrize(
    ("arviz", "line"),
    [
        ("ArviZ 0.23", "az.plot_kde(x).lines[0]"),
        ("ArviZ 0.23", "az.plot_posterior({'a': x.reshape(4, 125)}).lines[0]"),
        (
            "ArviZ 1.3",
            "az.plot_dist(az.from_dict({'posterior': {'a': x.reshape(4, 125)}}))"
            ".viz['dist']['a'].item()",
        ),
    ],
)
def test_arviz_plots_draw_its_default_curve(arviz, line):
    (h,) = PEERS["ArviZ 1.3: az.kde(x, bw='experimental')[2]"]
    call = f"{arviz}: np.interp(spots, *{line}.get_data())"
    check_curve(call, KDE(x, h, bounds=SPAN).pdf(spots), 0.005)


def test_chains_are_accepted_once_joined_as_arviz_extract_joins_them():
    xarray = pytest.importorskip("xarray")
    chains = {name: (("chain", "draw"), v.reshape(4, 125)) for name, v in [("a", x), ("b", y)]}
    posterior = xarray.Dataset(chains, coords={"chain": range(4), "draw": range(125)})
    joined = posterior.stack(sample=("chain", "draw"))
    assert_allclose(KDE(joined["a"], 0.3).pdf(at), KDE(x, 0.3).pdf(at))
    frame = joined.to_dataframe()[["a", "b"]]
    assert_allclose(KDE(frame, H).pdf(data[:5]), KDE(data, H).pdf(data[:5]))


UNCORRECTED = "mult_bias_correction_order=0"
FIXED = f"smooth_scale_1D=0.2, {UNCORRECTED}"
POSITIVE = "ranges={'x': (0, None)}"
h_fixed = 0.2 * x.std()


@pytest.mark.parametrize(
    ("samples", "settings", "bandwidth", "options", "share"),
    [
        ("", FIXED, h_fixed, {}, 0.009),
        ("weights=w", FIXED, 0.2 * np.cov(x, aweights=w, ddof=0) ** 0.5, {"weights": w}, 0.01),
        ("", UNCORRECTED, "isj", {}, 0.01),
        ("weights=w", UNCORRECTED, "isj", {"weights": w}, 0.012),
        ("", f"smooth_scale_1D=-2, {UNCORRECTED}", "isj", {"adjust": 2}, 0.009),
        (
            POSITIVE,
            f"{FIXED}, boundary_correction_order=0",
            h_fixed,
            {"bounds": (0, None), "boundary": "renormalization"},
            0.012,
        ),
        # The last two are only analogous.
        (
            POSITIVE,
            f"{FIXED}, boundary_correction_order=1",
            h_fixed,
            {"bounds": (0, None), "boundary": "linear"},
            0.04,
        ),
        ("", "smooth_scale_1D=0.2", h_fixed, {"reduce_bias": True}, 0.07),
    ],
)
def test_getdist_curves(samples, settings, bandwidth, options, share):
    call = f"getdist: samples({samples}).get1DDensity('x', {settings}).normalize()(spots)"
    check_curve(call, KDE(x, bandwidth, **options).pdf(spots), share)


@pytest.mark.parametrize(
    ("call", "rows", "options", "point", "share"),
    [
        (
            f"samples({POSITIVE}).get1DDensity('x', {FIXED}, boundary_correction_order=2)"
            ".normalize()(0.477)",
            x,
            {"bandwidth": h_fixed, "bounds": (0, None), "boundary": "linear"},
            0.477,
            0.22,
        ),
        ("samples().get1DDensity('x').normalize()(0.182)", x, {}, 0.182, 0.11),
        (
            f"samples({POSITIVE}).get1DDensity('x').normalize()(0.0)",
            x,
            {"bounds": (0, None)},
            0.0,
            0.10,
        ),
        (
            "samples().get2DDensity('x', 'y', normalized=True)(0.1, 3.55)",
            data,
            {},
            [0.1, 3.55],
            0.19,
        ),
    ],
    ids=["quadratic boundary kernel", "defaults", "defaults with a bound", "defaults in 2-D"],
)
def test_getdist_differs_by_the_stated_share_of_the_peak(call, rows, options, point, share):
    # Each point is where the two densities differ most on getdist's grid.
    kde = KDE(rows, **options)
    (theirs,) = PEERS[f"getdist: {call}"]
    assert_allclose(abs(theirs - kde.pdf(point)) / kde.grid().density.max(), share, atol=0.005)


def test_getdist_scales_a_curve_to_a_peak_of_one():
    kde = KDE(x, h_fixed)
    call = f"getdist: samples().get1DDensity('x', {FIXED})(spots)"
    check_curve(call, kde.pdf(spots) / kde.grid().density.max(), 0.009)


def test_getdist_periodic_range():
    samples = "samples(ranges={'angle': (-pi, pi, True)})"
    call = f"getdist: {samples}.get1DDensity('angle', {FIXED}).normalize()(turns)"
    check_curve(call, KDE(angles, 0.2 * angles.std(), **CIRCLE).pdf(turns), 0.009)


def test_getdist_joint_density_and_its_contours():
    settings = f"normalized=True, smooth_scale_2D=0.3, {UNCORRECTED}"
    density = f"getdist: samples().get2DDensity('x', 'y', {settings})"
    kde = KDE(data, 0.3**2 * np.cov(data.T, ddof=0))
    check_curve(f"{density}(x[:5], y[:5], grid=False)", kde.pdf(data[:5]), 0.014)
    check(f"{density}.getContourLevels([0.68, 0.95])", kde.levels([0.68, 0.95]), 0.035)


def test_getdist_limits():
    call = f"getdist: samples().get1DDensity('y', {FIXED}).getLimits(0.68)[:2]"
    check(call, KDE(y, 0.2 * y.std()).hdr(0.68), 0.003)

    # These are only analogous, since each side has its own default smoothing.
    limits = "samples().getMargeStats().parWithName('y').limits[:2]"
    call = f"getdist: [(limit.lower, limit.upper) for limit in {limits}]"
    assert_allclose(np.ravel(KDE(y).hdr([0.68, 0.95])), PEERS[call], atol=0.3)
    call = f"getdist: samples({POSITIVE}).getMargeStats().parWithName('x').limits[1].upper"
    check(call, KDE(x, bounds=(0, None)).ppf(0.95), 0.02)


def seaborn_curve(arguments):
    plot = f"sns.kdeplot(x=x{arguments}, gridsize=20_000)"
    return f"seaborn: np.interp(spots[:4], *{plot}.lines[-1].get_data())"


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        ("", {}),
        (", bw_adjust=0.5", {"adjust": 0.5}),
        (", weights=w", {"weights": w}),
        (", clip=(0, 5)", {}),  # it cuts the curve off, and corrects nothing
    ],
)
def test_seaborn_uses_scotts_rule(arguments, options):
    check(seaborn_curve(arguments), KDE(x, "scott", **options).pdf(spots[:4]), 1e-5)


def test_seaborn_log_scale_cumulative_and_levels():
    points = np.array(spots[:4])
    per_decade = KDE(x, "scott", transform="log").pdf(points) * points * np.log(10)
    check(seaborn_curve(", log_scale=True"), per_decade, 1e-5)
    check_curve(seaborn_curve(", cumulative=True"), KDE(x, "scott").cdf(points), 2e-4)
    call = "seaborn: sns.kdeplot(x=x, y=y, levels=[0.1, 0.5]).collections[0].levels"
    check(call, KDE(data, "scott").levels([0.9, 0.5]), 0.003)


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (", hue=high", {"scale": "count"}),
        (", hue=high, common_norm=False", {}),
        (", hue=high, multiple='stack', fill=False", {"kind": "stack", "scale": "count"}),
    ],
)
def test_seaborn_groups(arguments, options):
    # seaborn draws the first group last, and in a stack that group is on top.
    first = batch(x, high, bandwidth="scott").plot(**options).lines[0]
    check_curve(seaborn_curve(arguments), np.interp(spots[:4], *first.get_data()), 0.01)
