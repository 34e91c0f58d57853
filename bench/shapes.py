"""Densities of the kinds that users meet, and the error of an estimate of each."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

import parzen

_QUANTILES = 1200


class Shape:
    """A mixture of SciPy distributions, within bounds that an estimator may be told."""

    def __init__(self, *parts: Any, weights: Any = None) -> None:
        self.parts = parts
        self.weights = np.full(len(parts), 1 / len(parts)) if weights is None else np.array(weights)
        lows, highs = zip(*(part.support() for part in parts), strict=True)
        self.bounds = float(min(lows)), float(max(highs))

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return sum(w * part.pdf(x) for w, part in zip(self.weights, self.parts, strict=True))

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        pairs = zip(self.parts, rng.multinomial(size, self.weights), strict=True)
        return rng.permutation(np.concatenate([p.rvs(k, random_state=rng) for p, k in pairs]))

    @cached_property
    def nodes(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points that resolve each part, the length that each stands for, and the density there."""
        levels = stats.norm.cdf(np.linspace(-5, 5, _QUANTILES // len(self.parts)))
        edges = np.concatenate([part.ppf(levels) for part in self.parts])
        low, high = edges.min(), edges.max()
        # An estimate can spill beyond the truth, and beyond bounds that it was not told.
        margin = np.geomspace(1e-4, 10, 200) * np.subtract(*np.quantile(edges, [0.6, 0.4]))
        edges = np.unique(np.concatenate([edges, low - margin, high + margin]))
        x = (edges[1:] + edges[:-1]) / 2
        return x, np.diff(edges), self.pdf(x)

    def errors(self, estimate: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        """Return the integrals of the absolute and of the squared error."""
        x, lengths, truth = self.nodes
        gaps = np.abs(estimate(x) - truth)
        return float(gaps @ lengths), float(np.square(gaps) @ lengths)


def marron_wand(k: int) -> Shape:
    mixture = parzen.marron_wand(k)
    scales = np.sqrt(np.ravel(mixture.covariances))
    return Shape(*map(stats.norm, np.ravel(mixture.means), scales), weights=mixture.weights)


FAMILIES = {
    "smooth": {
        "normal": marron_wand(1),
        "skewed": marron_wand(2),
        "logistic": Shape(stats.logistic()),
        "Gumbel": Shape(stats.gumbel_r()),
    },
    "multimodal": {
        "bimodal": marron_wand(6),
        "separated": marron_wand(7),
        "skewed bimodal": marron_wand(8),
        "trimodal": marron_wand(9),
        "claw": marron_wand(10),
    },
    "heavy-tailed": {
        "t(3)": Shape(stats.t(3)),
        "Laplace": Shape(stats.laplace()),
        "kurtotic": marron_wand(4),
        "strongly skewed": marron_wand(3),
    },
    "positive": {
        "lognormal": Shape(stats.lognorm(1)),
        "lognormal(0.5)": Shape(stats.lognorm(0.5)),
        "gamma(2)": Shape(stats.gamma(2)),
        "gamma(5)": Shape(stats.gamma(5)),
        "exponential": Shape(stats.expon()),
        "χ²(1)": Shape(stats.chi2(1)),
        "Weibull(1.5)": Shape(stats.weibull_min(1.5)),
        "half-normal": Shape(stats.halfnorm()),
        "Lomax(3)": Shape(stats.lomax(3)),
        "two lognormals": Shape(stats.lognorm(0.5), stats.lognorm(0.4, scale=6)),
    },
    "doubly bounded": {
        "uniform": Shape(stats.uniform()),
        "beta(2, 5)": Shape(stats.beta(2, 5)),
        "beta(2, 2)": Shape(stats.beta(2, 2)),
        "beta(1, 3)": Shape(stats.beta(1, 3)),
        "beta(0.5, 0.5)": Shape(stats.beta(0.5, 0.5)),
        "beta(0.7, 3)": Shape(stats.beta(0.7, 3)),
        "two betas": Shape(stats.beta(3, 12), stats.beta(9, 4)),
    },
}

# No constant of parzen was fitted on these. They show what to expect of other data.
UNSEEN = {
    "unbounded": {
        "t(6)": Shape(stats.t(6)),
        "skew-normal(4)": Shape(stats.skewnorm(4)),
        "generalised normal(4)": Shape(stats.gennorm(4)),
        "hyperbolic secant": Shape(stats.hypsecant()),
        "two normals": Shape(stats.norm(), stats.norm(3, 0.6), weights=[0.7, 0.3]),
        "two logistics": Shape(stats.logistic(), stats.logistic(6, 0.7)),
    },
    "positive": {
        "Rayleigh": Shape(stats.rayleigh()),
        "inverse Gaussian": Shape(stats.invgauss(0.7)),
        "log-logistic(3)": Shape(stats.fisk(3)),
        "Weibull(0.8)": Shape(stats.weibull_min(0.8)),
        "gamma(3)": Shape(stats.gamma(3)),
        "half-Cauchy": Shape(stats.halfcauchy()),
        "normal cut once": Shape(stats.truncnorm(-1, np.inf, loc=1)),
        "F(5, 10)": Shape(stats.f(5, 10)),
    },
    "doubly bounded": {
        "normal cut unevenly": Shape(stats.truncnorm(-1, 2)),
        "normal cut evenly": Shape(stats.truncnorm(-1.5, 1.5)),
        "beta(5, 5)": Shape(stats.beta(5, 5)),
        "triangular": Shape(stats.triang(0.3)),
        "exponential cut": Shape(stats.truncexpon(2)),
        "beta(0.8, 0.6)": Shape(stats.beta(0.8, 0.6)),
        "beta(1.5, 6)": Shape(stats.beta(1.5, 6)),
    },
}
