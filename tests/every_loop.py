"""A quick workload that reaches every compiled loop, for comparing builds."""

import itertools

import numpy as np
from fixed_tables import fixed_table

import parzen
from parzen import KDE, select_bandwidth
from parzen._column import local
from parzen._data.centroids import lattice_centroids
from parzen._data.sources import Sources
from parzen._table.clusters import Clusters, Shrinkage
from parzen._table.rows import FitRows
from parzen.compat import gaussian_kde


def results():
    rng = np.random.default_rng(0)
    x, weights, space = (
        rng.standard_cauchy(30_001),
        rng.random(30_001),
        rng.normal(size=(20_001, 3)),
    )
    plane, far = space[:, :2] @ [[1, 0.8], [0, 0.6]], np.linspace(-30, 30, 101)
    found = {"bins": parzen.linear_bin(space, 9).counts}
    for label, w in (("plain", None), ("weighted", weights)):
        line, flat = KDE(x, "silverman", weights=w), None if w is None else w[: len(plane)]
        found |= {
            f"{label} exact": line.pdf(x),
            f"{label} grid": line.grid(300, limits=(-9, 9)).density,
            f"{label} cdf": line.cdf(far),
            f"{label} ppf": line.ppf(np.linspace(0.05, 0.95, 9000)),
            f"{label} exact plane": KDE(plane, "scott", weights=flat).pdf(4 * plane[:99]),
        }
    for tol in (1e-2, 1e-4, 1e-8):  # each takes another order of spline
        found[f"plane {tol}"] = KDE(plane, "scott").pdf(plane, tol=tol)
    found["exact at many"] = KDE(plane, "scott").pdf(2 * plane)
    found["plane on nodes"] = KDE(plane, 0.2, weights=weights[: len(plane)]).grid(70).density
    found["many axes"] = KDE(x[:3000].reshape(-1, 6), 2.0).pdf(space[:198].reshape(-1, 6))
    found["one point"] = np.array([KDE(x, 0.3).cdf(0.4), KDE(plane[:99], "scott").pdf([0.1, 0.2])])
    found["single pass"] = np.append(
        gaussian_kde(plane.T).logpdf([[0.1, 99], [0.2, 0]]), gaussian_kde(x).integrate_box_1d(-1, 2)
    )
    found["space"] = KDE(space, 1.0).pdf(space, tol=1e-3)
    for kernel in ("gaussian", "parzen", "exponential"):
        adaptive = KDE(x[:3000], 0.5, kernel=kernel, adaptive=True)
        found |= {
            f"{kernel} adaptive": adaptive.pdf(far),
            f"{kernel} kernel": parzen.get_kernel(kernel).pdf(far / 20),
            f"{kernel} product": KDE(space[:500], 0.7, kernel=kernel).grid(12).density,
            f"{kernel} points": KDE(space[:500], 0.7, kernel=kernel, adaptive=True).pdf(space[:99]),
            f"{kernel} batch": parzen.batch(space.T[:, :400], bandwidth=0.3, kernel=kernel).density,
        }
    for kernel in ("epanechnikov", "triangular", "arch_cosine", "parzen", "exponential"):
        radial = KDE(space[:500], 0.7, kernel=kernel, radial=True)
        found[f"radial {kernel}"] = radial.leave_one_out()
    for rows in (plane[:4000], space[:2000]):
        factors, kernels = 1 + weights[: len(rows)], ("epanechnikov", "biweight", "parzen")
        for kernel, is_radial in itertools.product(kernels, (False, True)):
            raster = KDE(rows, 0.9, kernel=kernel, radial=is_radial, adaptive=factors)
            found[f"raster {rows.shape} {kernel} {is_radial}"] = raster.grid(40).density
    found["cubic bins"] = KDE(plane, 2.0, kernel="tricube", radial=True).grid(150).density
    found["far Laplace"] = radial.logpdf(1e3 * space[:9])
    found["Laplace"] = KDE(x, 0.1, kernel="exponential", adaptive=True).pdf(x)
    for rows in (x[:, None], plane):
        d = rows.shape[1]
        merged = lattice_centroids(Sources(rows), np.full(d, -2.0), np.tri(d), [5] * d)[0]
        found[f"centroids {d}"] = merged.points
    design = parzen.Design(clusters=np.arange(len(x)) % 900)
    found["clusters"] = KDE(x.clip(-40, 40), 0.5, design=design).confidence_interval().high
    found["plateaus"] = KDE(plane[:500], 0.3, kernel="box", weights=weights[:500]).modes()
    found["log scale"] = KDE(abs(x), 0.3, transform="log").pdf(abs(far))
    found["exact logs"] = KDE(plane, "scott").logpdf(100 * plane[:20])
    for rows in (plane, space[:3000].reshape(-1, 6)):
        at = np.vstack([rows[:99], 100 * rows[:9]])
        found[f"gradient {rows.shape[1]}"] = KDE(rows, "scott").logpdf_gradient(at)
    wide = KDE(x[:30_000].reshape(-1, 6).clip(-9, 9), 1.0)
    # Sums in float32 differ between builds, so only their accuracy is compared.
    errors = wide.leave_one_out(log=True, rtol=1e-2) - wide.leave_one_out(log=True)
    found["relative"] = np.ceil(abs(errors).max(keepdims=True) / 1e-2)
    found["linear"] = KDE(abs(x), 0.3, bounds=(0, None), boundary="linear").pdf(abs(x[:2000]))
    found["product"] = KDE(plane, 0.3, kernel="biweight").pdf(plane[:99])
    found["one gradient"] = KDE(plane[:99], "scott").logpdf_gradient([0.1, 0.2])
    found["radial gradient"] = radial.logpdf_gradient(np.vstack([space[:50], 1e3 * space[:9]]))
    found["search line"] = np.array([select_bandwidth(x, method) for method in ("sj", "lscv")])
    found["default"] = np.array([select_bandwidth(v) for v in (x, x.round(1), x**2)])
    long = np.append(x, space[:, 0]), np.append(weights, weights[: len(space)])
    for name, column in (
        ("rounded", long[0].round()),
        ("atom", np.where(long[1] < 0.2, 0, long[0])),
    ):
        found[f"default {name}"] = np.array([select_bandwidth(column, weights=long[1])])
    local._truncated_normals.cache_clear()
    for name, column in (("plain", x), ("rounded", space[:, 0].round(1))):
        found[f"estimate {name}"] = parzen.estimate(column).cdf(far)
    # The whole fit to a table makes discrete choices, so its loops are compared one by one.
    table = {"x": space[:200, 0], "y": space[:200, 1], "high": space[:200, 2] > 0}
    found["table sums"] = fixed_table(table).logpdf(table)
    levels = np.digitize(space[:200].sum(axis=1), [-1, 1])[None].astype(np.int64)
    rows = FitRows(space[:200].T.copy(), levels, weights[:200], np.array([3]), np.arange(-1.0, 2))
    clusters = Clusters.of(rows, np.array([table["high"], ~table["high"]], float))
    clusters.iterate(rows, Shrinkage(1.0, 0.5), 3)
    found["table em"] = np.concatenate([field.ravel() for field in clusters])
    found["default matrix"] = select_bandwidth(plane[:500].round(1))
    found["batch sj"] = parzen.batch(space.T[:, :400], bandwidth="sj").density
    for method in ("dpi", "lscv", "mlcv"):
        found[f"search {method}"] = select_bandwidth(plane[:200], method)
    return found
