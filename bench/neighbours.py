"""Workloads that time a call beside a neighbouring call of parzen, which lacks one option.

Each side returns a function that measures its error, since the two results are of different kinds.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr

import parzen
from parzen import KDE
from tests import naive

from .workloads import Draw, Work, clustered, curve_error, our_grid, timed

Judged = Callable[[], float | None]
CHECKED = 24  # the number of points at which an error is measured


def beside(ours: Callable[[], Judged], neighbour: Callable[[], Judged]) -> Work:
    return Work(ours, timed(neighbour), lambda judge: judge())


def _pdf(x: np.ndarray, points: np.ndarray, h: Any, tol: float = 0.0, **options: Any) -> Judged:
    kde = KDE(x, h, **options)
    density = kde.pdf(points, tol=tol)
    if "adaptive" in options:
        options["factors"] = options.pop("adaptive")
    h = kde.bandwidth_matrix if isinstance(h, str) else h
    return partial(curve_error(x, **options), (points, density, h))


def gradient(draw: Draw, d: int, size: int) -> Work:
    x, points = draw((10**5, d)), draw((size, d))

    def ours() -> Judged:
        kde = KDE(x, "scott")
        found = kde.derivative(points)[:CHECKED]

        def judge() -> float:
            matrix, few = kde.bandwidth_matrix, points[:CHECKED]
            moments = [naive.terms(at, x, matrix)[0] @ (x - at) / len(x) for at in few]
            truth = np.array(moments) @ np.linalg.inv(matrix)
            return float(abs(found - truth).max() / abs(truth).max())

        return judge

    return beside(ours, partial(_pdf, x, points, "scott"))


def bounded(draw: Draw, boundary: str, d: int = 2) -> Work:
    """Reflection is at a bound of 0 on each axis, and a period is the range from 0 to 1."""
    z, periodic = draw((200_000, d)), boundary == "periodic"
    x, bounds = (ndtr(z), [(0, 1)] * d) if periodic else (abs(z), [(0, None)] * d)
    plain = partial(_pdf, x, x, KDE(x, "scott", diagonal=True).bandwidth)
    return beside(partial(plain, bounds=bounds, boundary=boundary), plain)


def _leave_one_out(x: np.ndarray, h: Any, **options: Any) -> Judged:
    found = KDE(x, h, **options).leave_one_out()[:CHECKED]

    def judge() -> float:
        others = (np.delete(x, row, axis=0) for row in range(CHECKED))
        truth = np.ravel(
            [naive.pdf(at, rest, h, **options) for at, rest in zip(x, others, strict=False)]
        )
        return float(abs(found - truth).max() / truth.max())

    return judge


def bounded_leave_one_out(draw: Draw) -> Work:
    x = abs(draw((200_000, 2)))
    plain = partial(_leave_one_out, x, KDE(x, "scott", diagonal=True).bandwidth)
    return beside(partial(plain, bounds=[(0, None)] * 2), plain)


def exact_adaptive(_: Draw) -> Work:
    x = clustered(400_000, 2)
    kde = KDE(x, "scott", adaptive=True)
    exact = partial(_pdf, x, x, kde.bandwidth_matrix, adaptive=kde.local_factors)
    return beside(exact, partial(exact, 1e-8))


def _default_grid(x: np.ndarray) -> Judged:
    return partial(curve_error(x), our_grid(x, "auto", None))


def recorded(draw: Draw, record: Callable[[np.ndarray], np.ndarray]) -> Work:
    z = draw(10**7)
    return beside(partial(_default_grid, record(z)), partial(_default_grid, z))


def _cdf(points: np.ndarray, x: np.ndarray, h: float) -> np.ndarray:
    return np.array([ndtr((at - x) / h).mean() for at in points])


def region(draw: Draw) -> Work:
    x = draw(4000)

    def ours() -> Judged:
        kde = KDE(x)
        ends = kde.hdr(0.9)
        return lambda: abs(np.diff(_cdf(ends.ravel(), x, kde.bandwidth))[::2].sum() - 0.9)

    return beside(ours, partial(_default_grid, x))


def quantiles(_: Draw) -> Work:
    x, p = np.random.default_rng(0).exponential(size=10**5), np.random.default_rng(1).random(10**5)
    h = parzen.select_bandwidth(x)

    def judge(points: np.ndarray, shares: np.ndarray) -> float:
        return float(abs(_cdf(points[:CHECKED], x, h) - shares[:CHECKED]).max())

    return beside(
        lambda: partial(judge, KDE(x, h).ppf(p), p), lambda: partial(judge, x, KDE(x, h).cdf(x))
    )


def likelihood(draw: Draw) -> Work:
    """Five columns are nearly functions of one skewed size, and all seven are rounded."""
    z = draw((5000, 7))
    x = np.exp(
        z[:, :1] * [0.6, 0, 0, 1, 0.2, 0.2, 0.2] + z * [0, 0.02, 0.04, 0.25, 0.01, 0.01, 0.02]
    )
    steps = np.array([0.01, 0.002, 0.02, 0.0005, 0.002, 0.002, 0.003])
    x = np.round(x / steps) * steps

    def ours() -> Judged:
        parzen.select_bandwidth(x, "mlcv")
        return lambda: None

    return beside(ours, partial(_leave_one_out, x, KDE(x, "normal_scale").bandwidth_matrix))


def relative(_: Draw, d: int) -> Work:
    x = clustered(10**5, d)

    def scores(rtol: float) -> Judged:
        kde = KDE(x, "scott")
        logs = kde.logpdf(x, rtol=rtol)

        def judge() -> float:
            rows = np.append(np.arange(CHECKED - 1), logs.argmin())
            root = np.linalg.cholesky(2 * np.pi * kde.bandwidth_matrix)
            z = np.linalg.solve(root, x.T).T
            truth = np.array([logsumexp(-np.pi * np.square(z - z[i]).sum(axis=1)) for i in rows])
            return float(abs(logs[rows] - truth + np.log(len(x) * np.diag(root).prod())).max())

        return judge

    return beside(partial(scores, 1e-2), partial(scores, 0.0))


def clustered_interval(draw: Draw, **options: Any) -> Work:
    """Both sides fit the estimate, so the time includes reading the shuffled labels."""
    labels = np.random.default_rng(0).integers(1000, size=10**6)
    x = draw(1000)[labels] / 2 + draw(len(labels))

    def interval(design: parzen.Design | None) -> Judged:
        kde = KDE(x, design=design, **options)
        points, _, _, high = kde.confidence_interval()

        def judge() -> float:
            every = slice(None, None, len(points) // CHECKED)
            exact = kde.confidence_interval(points[every])
            return float(abs(high[every] - exact.high).max() / exact.estimate.max())

        return judge

    return beside(partial(interval, parzen.Design(clusters=labels)), partial(interval, None))
