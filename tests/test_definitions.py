"""Each numbered formula of docs/definitions.md, as printed there, agrees with the package.

A test has the name of its formula's label. Formulas that another test already transcribes are
listed in `ELSEWHERE` instead.
"""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from naive import kernel_at
from naive_selectors import pair_terms, phi, scale
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

import parzen
from parzen import KDE, select_bandwidth

TESTS = Path(__file__).parent
ELSEWHERE = {
    "kde": "_estimator/test_estimate.py::test_any_small_sample_matches_the_formula",
    "adaptive-kde": "_kernel/test_bounds.py::test_every_combination",
    "local-factors": "_kernel/test_bounds.py::test_every_combination",
    "reflection": "_kernel/test_bounds.py::test_every_combination",
    "renormalization": "_kernel/test_bounds.py::test_every_combination",
    "linear-boundary": "_kernel/test_bounds.py::test_every_combination",
    "periodic": "_kernel/test_bounds.py::test_every_combination",
    "transformed-kde": "_transform/test_transforms.py::test_the_formula",
    "radial-kernel": "_kernel/test_radial.py::test_against_the_formula",
    "conditional": "_estimator/test_conditional.py::test_product_kernels_within_bounds",
    "spherical": "_spherical/test_spherical.py::test_the_formula",
    "ise": "_simulation/test_mixture.py::test_ise_in_one_dimension",
    "mise": "_simulation/test_mixture.py::test_mise_is_the_mean_ise",
    "density-functional": "_bandwidth/test_selectors.py::test_density_functional",
    "bcv": "_bandwidth/test_selectors.py::test_curves",
    "mlcv": "_bandwidth/test_selectors.py::test_curves",
    "weighted-bandwidth": "_bandwidth/test_selectors.py::test_sampling_weights_carry_a_penalty",
    "matrix-plug-in": "_bandwidth/test_matrix_selectors.py::test_plug_in",
    "matrix-bcv": "_bandwidth/test_matrix_selectors.py::test_cross_validation",
    "exact-variance": "_inference/test_inference.py::test_exact_and_bootstrap",
    "sampling-variance": "_inference/test_inference.py::test_exact_and_bootstrap",
    "jackknife-variance": "_inference/test_inference.py::test_jackknife_equals_refits",
    "interval": "_inference/test_inference.py::test_intervals",
    "undersmoothing": "_inference/test_inference.py::test_intervals",
    "cluster-variance": "_inference/test_design_variances.py::test_kernels_bounds_and_factors",
    "cluster-jackknife": "_inference/test_design_variances.py::test_against_the_survey_package",
    "replicate-variance": "_inference/test_design_variances.py::test_kernels_bounds_and_factors",
    "design-band": "_inference/test_design_variances.py::test_the_upper_limit_of_a_band_is_wilsons",
    "studentized-slope": "_inference/test_supported_modes.py::test_studentized_slopes",
    "slope-p-value": "_inference/test_supported_modes.py::test_p_values",
    "local-likelihood": "_column/test_local.py::test_the_fit_maximises_the_local_likelihood",
    "table-model": "_density/joint/test_joint_density.py::test_logpdf_is_the_sum_of_the_terms",
    "level-factor": "_density/joint/test_joint_density.py::test_logpdf_is_the_sum_of_the_terms",
    "hdr": "_density/test_distribution.py::test_regions",
    "leave-one-out": "_density/test_leave_one_out.py::test_against_the_formula",
    "two-sample-statistic": (
        "_comparison/test_comparison_values.py::test_statistic_is_the_double_sum"
    ),
    "p-value": "_comparison/test_comparison_pvalues.py::test_pvalue_is_that_of_all_permutations",
    "difference-interval": (
        "_comparison/test_comparison_difference.py"
        "::test_designs_have_satterthwaites_degrees_of_freedom"
    ),
    "difference-band": (
        "_comparison/test_comparison_difference.py::test_the_band_takes_the_variance_at_its_limits"
    ),
    "overlap": "_comparison/test_comparison_values.py::test_both_measures_match_quadrature",
    "linear-binning": "_streams/test_bins.py::test_counts",
}
# These are inner steps of "auto" and of `estimate`, whose values no public function returns.
NOT_PUBLIC = {"default-criterion", "blend-score", "blend"}

_rng = np.random.default_rng(0)
N, H = 60, 0.4
X, WEIGHTS = _rng.gamma(3, size=N), _rng.uniform(0.2, 2, N)
SHARES = WEIGHTS / WEIGHTS.sum()
PLANE = np.column_stack([X, X / 2 + _rng.normal(size=N)])
MATRIX = np.array([[0.3, 0.1], [0.1, 0.2]])
AT = np.array([1.0, 1.7, 2.5, 3.2, 4.0])
PLANE_AT = np.column_stack([AT, AT / 2])
R_PHI = 1 / (2 * np.sqrt(np.pi))


def k_h(u, h=H, kernel="gaussian"):
    return kernel_at(kernel, u / h) / h


def psi(r, g):
    return pair_terms(X, g, r).sum() / N**2


def resampled_counts(count):
    """Return how often each resample (rows) draws each observation (columns)."""
    return np.random.default_rng(1).multinomial(N, np.full(N, 1 / N), count)


def test_every_label_is_accounted_for():
    page = (TESTS.parent / "docs" / "definitions.md").read_text("utf-8")
    labels = re.findall(r"^\{#([\w-]+)\}\n```math$", page, re.MULTILINE)
    assert len(labels) == len(set(labels)) == page.count("```math")
    here = {label for label in labels if "test_" + label.replace("-", "_") in globals()}
    assert sorted([*here, *ELSEWHERE, *NOT_PUBLIC]) == sorted(labels)
    for path, name in (test.split("::") for test in ELSEWHERE.values()):
        assert f"def {name}(" in (TESTS / path).read_text("utf-8"), f"{path} has no {name}"


@pytest.mark.parametrize("weight_type", ["sampling", "frequency", "analytic"])
def test_weighted_kde(weight_type):
    w = np.ceil(3 * WEIGHTS)
    kde = KDE(X, H, weights=w, weight_type=weight_type)
    assert_allclose(kde.pdf(AT), k_h(AT[:, None] - X) @ (w / w.sum()))
    assert kde.n == (w.sum() if weight_type == "frequency" else N)


def test_effective_size():
    n_e = WEIGHTS.sum() ** 2 / (WEIGHTS**2).sum()
    s = np.sqrt(np.cov(X, aweights=WEIGHTS))
    assert_allclose(select_bandwidth(X, "scott", weights=WEIGHTS), s * n_e**-0.2)


def test_partial_moments():
    # The linear method uses all three moments, and the sign of a₁ depends on the limits.
    lower, upper, h, x = 0.0, 12.0, 1.5, 0.4
    limits = (x - upper) / h, (x - lower) / h
    a0, a1, a2 = (quad(lambda z, k=k: z**k * phi(z), *limits)[0] for k in range(3))
    terms = (a2 - a1 * (x - X) / h) / (a0 * a2 - a1**2) * k_h(x - X, h)
    assert_allclose(KDE(X, h, bounds=(lower, upper), boundary="linear").pdf(x), terms.mean())


@pytest.mark.parametrize("alpha", [0, 0.25])
def test_sharpening(alpha):
    sigma = H**2 / 5  # the Epanechnikov kernel has the variance 1/5

    def v(x):
        terms = k_h(x[:, None] - X, np.sqrt(sigma))
        return (terms * (X - x[:, None]) / sigma).sum(axis=1) / terms.sum(axis=1)

    kde = KDE(X, H, kernel="epanechnikov", reduce_bias=True, adaptive=alpha > 0, sensitivity=alpha)
    factors = kde.local_factors if alpha else 1.0
    moved = X + factors**2 * (1 - 2 * alpha) * sigma / 2 * v(X - 1.5 * sigma * v(X))
    expected = k_h(AT[:, None] - moved, H * factors, "epanechnikov").mean(axis=1)
    assert_allclose(kde.pdf(AT), expected, rtol=1e-6)


def test_multivariate_kde():
    u = PLANE_AT[:, None] - PLANE
    squares = np.einsum("mia,ab,mib->mi", u, np.linalg.inv(MATRIX), u)
    phi_h = np.exp(-squares / 2) / (2 * np.pi * np.sqrt(np.linalg.det(MATRIX)))
    assert_allclose(KDE(PLANE, MATRIX, weights=WEIGHTS).pdf(PLANE_AT), phi_h @ SHARES)


def test_product_kernel():
    h = np.array([0.9, 1.3])
    expected = k_h(PLANE_AT[:, None] - PLANE, h, "biweight").prod(axis=2) @ SHARES
    for bandwidth in (h, np.diag(h**2)):
        assert_allclose(
            KDE(PLANE, bandwidth, kernel="biweight", weights=WEIGHTS)(PLANE_AT), expected
        )


def test_conditional_gaussian():
    (h_xx, h_xy), (h_yx, h_yy) = MATRIX
    x = 2.0
    w = WEIGHTS * k_h(x - X, np.sqrt(h_xx))
    y = PLANE[:, 1] + h_yx / h_xx * (x - X)
    h = np.sqrt(h_yy - h_yx / h_xx * h_xy)
    found = KDE(PLANE, MATRIX, weights=WEIGHTS).conditional({0: x})
    assert_allclose(found.pdf(AT), k_h(AT[:, None] - y, h) @ w / w.sum())


def test_amise():
    mixture = parzen.NormalMixture([0.3, 0.7], [-1, 1], [0.25, 1])
    x, step = np.linspace(-10, 10, 2001, retstep=True)
    second = 0.3 * phi((x + 1) / 0.5, 2) / 0.5**3 + 0.7 * phi(x - 1, 2)
    assert_allclose(mixture.amise(H, N), R_PHI / (N * H) + H**4 / 4 * (second @ second * step))


def test_amise_bandwidth():
    h = (R_PHI / (3 / (8 * np.sqrt(np.pi)) * N)) ** 0.2  # R(f″) of a standard normal density
    assert parzen.marron_wand(1).amise(h * np.array([0.999, 1, 1.001]), N).argmin() == 1


def test_rule_of_thumb():
    x = np.append(X, 30)  # the outlier makes the two scales differ
    s = x.std(ddof=1)
    sigma = min(s, stats.iqr(x) / 1.349)
    largest = (243 / (70 * np.sqrt(np.pi))) ** 0.2
    assert round(largest, 3) == 1.144
    rules = {"normal_scale": (4 / 3) ** 0.2 * sigma, "silverman": 0.9 * sigma}
    for name, multiple in (rules | {"scott": s, "oversmoothed": largest * s}).items():
        assert_allclose(select_bandwidth(x, name), multiple * len(x) ** -0.2)


@pytest.mark.parametrize("stages", range(6))
def test_direct_plug_in(stages):
    m = 4 + 2 * stages
    functional = phi(0, m) / (np.sqrt(2) * scale(X)) ** (m + 1)
    for r in range(m - 2, 3, -2):
        functional = psi(r, abs(2 * phi(0, r) / (N * functional)) ** (1 / (r + 3)))
    assert_allclose(select_bandwidth(X, "dpi", stages=stages), (R_PHI / (N * functional)) ** 0.2)


def test_sheather_jones():
    h, sigma = select_bandwidth(X, "sj"), scale(X)
    ratio = psi(4, 1.24 * sigma * N ** (-1 / 7)) / psi(6, 1.23 * sigma * N ** (-1 / 9))
    g = 1.357 * abs(ratio) ** (1 / 7) * h ** (5 / 7)
    assert_allclose(h, ((N - 1) / N * R_PHI / (N * psi(4, g))) ** 0.2, rtol=1e-6)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_isj(weights):
    p = np.full(N, 1 / N) if weights is None else SHARES
    n = 1 / (p @ p)

    def right_side(h):
        roughness = abs(p @ pair_terms(X, np.sqrt(2) * h, 14) @ p)
        for k in range(6, 1, -1):
            base = (1 + 2 ** (-k - 0.5)) / 3 * 2 * abs(phi(0, 2 * k)) / (n * roughness)
            g = base ** (1 / (2 * k + 3))
            roughness = abs(p @ pair_terms(X, np.sqrt(2) * g, 2 * k) @ p)
        return (R_PHI / (n * roughness)) ** 0.2

    h = select_bandwidth(X, "isj", weights=weights)
    assert_allclose(right_side(h), h, rtol=1e-6)
    assert right_side(0.99 * h) > 0.99 * h and right_side(1.01 * h) < 1.01 * h


def test_lscv():
    x, step = np.linspace(-5, 20, 1001, retstep=True)
    square = (k_h(x[:, None] - X).mean(axis=1) ** 2).sum() * step
    left_out = [k_h(X[i] - np.delete(X, i)).mean() for i in range(N)]
    assert_allclose(parzen.cv_curve(X, "lscv", [H]).scores, square - 2 / N * sum(left_out))


def test_canonical_bandwidth():
    def ratio(method, data, **options):
        found = KDE(data, method, kernel="epanechnikov", diagonal=True, **options).bandwidth
        return found / KDE(data, method, diagonal=True).bandwidth

    expected = (3 / 5 / (1 / 5) ** 2) ** 0.2 / R_PHI**0.2
    for method, data in (("auto", X), ("sj", X), ("lscv", X), ("dpi", PLANE)):
        assert_allclose(ratio(method, data), expected)
    # In the plane, the radial kernel has the roughness 4/(3π), and the variance 1/6 along an axis.
    radial = (4 / (3 * np.pi) / (1 / 6) ** 2) ** (1 / 6) / (R_PHI**2) ** (1 / 6)
    assert_allclose(ratio("dpi", PLANE, radial=True), radial)


@pytest.mark.parametrize("d", [2, 5])
def test_matrix_rule(rng, d):
    x = rng.normal(size=(N, d))
    largest = (d + 8) ** ((d + 6) / 2) / (2 ** (d + 4) * (d + 2) * math.gamma(d / 2 + 4))
    rules = {"normal_scale": 4 / (d + 2), "silverman": 4 / (d + 2), "scott": 1}
    for name, c in (rules | {"oversmoothed": largest}).items():
        matrix = (c / N) ** (2 / (d + 4)) * np.cov(x.T)
        assert_allclose(select_bandwidth(x, name), matrix)
        assert_allclose(select_bandwidth(x, name, diagonal=True), np.diag(np.diag(matrix)))
        weighted = (c * (SHARES @ SHARES)) ** (2 / (d + 4)) * np.cov(x.T, aweights=WEIGHTS)
        assert_allclose(select_bandwidth(x, name, weights=WEIGHTS), weighted)


def test_approximate_variance():
    # tests/_inference has the cases in one dimension.
    options, d = {"weights": WEIGHTS}, 2
    pilot, kde = KDE(PLANE, MATRIX, **options), KDE(PLANE, MATRIX, adaptive=True, **options)
    factors = np.sqrt(np.exp(SHARES @ pilot.logpdf(PLANE)) / pilot.pdf(PLANE_AT))
    f, divisor = kde.pdf(PLANE_AT), np.sqrt(np.linalg.det(MATRIX)) * factors**d
    expected = (SHARES @ SHARES) * (R_PHI**d / divisor * f - f**2)
    assert_allclose(kde.variance(PLANE_AT, "approximate"), expected, rtol=1e-4)


@pytest.mark.slow
def test_bootstrap_variance():
    w = resampled_counts(20_000) * WEIGHTS
    estimates = k_h(AT[:, None] - X) @ w.T / w.sum(axis=1)
    found = KDE(X, H, weights=WEIGHTS).variance(AT, "bootstrap", n_resamples=20_000, rng=0)
    # Each side has a relative standard error of 1%.
    assert_allclose(found, estimates.var(axis=1, ddof=1), rtol=0.05)


def corrected_epanechnikov(z):
    """Return M(z), with K″ from the biweight kernel (15/16)(1 − z²)²."""
    second = np.where(abs(z) < 1, 15 / 16 * (12 * z**2 - 4), 0)
    return kernel_at("epanechnikov", z) - second / 5 / 2


def test_bias_corrected():
    kde = KDE(X, H)
    expected = kde.pdf(AT) - H**2 / 2 * kde.derivative(AT, 2)
    assert_allclose(kde.confidence_interval(AT, bias="correct").estimate, expected)

    terms = corrected_epanechnikov((AT[:, None] - X) / H) / H
    found = KDE(X, H, kernel="epanechnikov").confidence_interval(AT, bias="correct")
    assert_allclose(found.estimate, terms.mean(axis=1))
    assert_allclose(found.high - found.estimate, stats.norm.ppf(0.975) * terms.std(axis=1) / N**0.5)


@pytest.mark.parametrize("boundary", ["reflection", "renormalization", "linear"])
def test_bias_corrected_at_bound(boundary):
    x, h = 0.6, 2.0

    def moment(function, k):
        return quad(lambda z: z**k * function(z), -1, x / h)[0]

    a = [moment(lambda z: kernel_at("epanechnikov", z), k) for k in range(5)]
    missing = np.array([1, 0, 0]) - [moment(corrected_epanechnikov, k) for k in range(3)]
    c0, c1, c2 = np.linalg.solve([a[k : k + 3] for k in range(3)], missing)
    z = (x - X) / h
    terms = corrected_epanechnikov(z) + (c0 + c1 * z + c2 * z**2) * kernel_at("epanechnikov", z)
    kde = KDE(X, h, kernel="epanechnikov", bounds=(0, None), boundary=boundary)
    assert_allclose(kde.confidence_interval(x, bias="correct").estimate, terms.mean() / h)


@pytest.mark.slow
def test_simultaneous_band():
    k, counts = k_h(AT[:, None] - X), resampled_counts(50_000).T
    f = k.mean(axis=1, keepdims=True)
    exact = k.var(axis=1, keepdims=True) / N
    variances = np.maximum((k - f) ** 2 @ counts / N**2, exact / 4)
    largest = (abs(k @ counts / N - f) / np.sqrt(variances)).max(axis=0)
    band = KDE(X, H).confidence_interval(AT, simultaneous=True, n_resamples=50_000, rng=0)
    multiples = (band.high - band.estimate) / np.sqrt(exact.ravel())
    # Each side has a relative standard error of about 0.4%.
    assert_allclose(multiples, np.quantile(largest, 0.95), rtol=0.02)


def test_column_model():
    density = parzen.estimate(np.append(X, [0] * 30 + [5] * 10), bounds=(0, 12), atoms=[0, 5])
    a, m = density.atoms
    assert_allclose([a, m], [[0, 5], [0.3, 0.1]])
    assert_allclose(density.pdf(a), m)
    edges, step = np.linspace(0, 12, 12_001, retstep=True)
    g = density.pdf(edges[1:] - step / 2) / (1 - m.sum())
    x, integrals = edges[1:], g.cumsum() * step
    assert_allclose(integrals[-1], 1, rtol=1e-4)
    assert_allclose(density.cdf(x), (a <= x[:, None]) @ m + (1 - m.sum()) * integrals, atol=1e-4)


def test_entropy():
    # tests/_density has the entropy of a kernel estimate. This is the rule for atoms.
    density = parzen.estimate(np.append(X, [0] * 40), bounds=(0, 12), atoms=[0])
    edges, step = np.linspace(0, 12, 12_001, retstep=True)
    f = density.pdf(edges[1:] - step / 2)
    assert_allclose(density.entropy(), -f @ np.log(f) * step - 0.4 * np.log(0.4), atol=1e-3)


def test_histogram():
    origin, b = 0.25, 0.5
    t = origin + b * np.floor((AT[:, None] - origin) / b)
    expected = ((t <= X) & (t + b > X)) @ SHARES / b
    assert_allclose(parzen.histogram(X, b, origin=origin, weights=WEIGHTS).pdf(AT), expected)


def test_moving_histogram():
    expected = ((AT[:, None] - H < X) & (AT[:, None] + H > X)) @ SHARES / (2 * H)
    assert_allclose(parzen.moving_histogram(X, H, weights=WEIGHTS).pdf(AT), expected)
