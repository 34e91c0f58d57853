"""The equivalences in docs/coming-from.md hold on skewed, correlated data.

There min(s, IQR/1.349) is about half of s, so rules that agree on Old Faithful come apart.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gaussian_kde

from parzen import KDE, get_kernel, histogram, select_bandwidth

# The keys are the peers' calls, on the values below.
PEERS = json.loads((Path(__file__).parent / "data" / "peers.json").read_text())

# Unlike a Generator, RandomState promises the same draws in every release of numpy.
data = np.exp(np.random.RandomState(0).standard_normal((500, 2)) @ [[1, 0.4], [0, 0.3]]) * [1, 10]
x = data[:, 0]
w = np.random.RandomState(1).uniform(0.2, 3, 500) * np.sqrt(x)
H = [[0.07, 0.2], [0.2, 1.4]]
at = [0.3, 1, 2.5]


def check(call, ours, rtol=1e-8):
    assert_allclose(np.ravel(ours), PEERS[call], rtol=rtol)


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
