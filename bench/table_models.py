"""The models of `table_study`. Each is fitted to a fold, and returns its log density of a table.

All give the probability of a row's levels times the density of its numbers on the whole space, so
their scores can be compared. parzen gets the training rows as recorded, since it allows for
rounding itself. The other packages get them jittered.
"""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import parzen
from parzen._table import constants, model, scales

from .tables import Fold, Table

Scorer = Callable[[Table], np.ndarray]

smooth_estimate = partial(parzen.estimate, bounds=None, atoms=None, discrete=False)

# The patches that take each part out of the fit. A single cluster keeps its kernels at any size.
PARTS = {
    "clusters": partial(patch.multiple, constants, CLUSTER_COUNTS=(), KERNEL_ROWS=np.inf),
    "kernels": partial(patch.multiple, constants, KERNEL_ROWS=0),
    "transforms": partial(patch.object, model, "fit_scales", lambda *a: scales.fit_scales(*a)[:1]),
}


def estimate(fold: Fold, without: tuple[str, ...] = ()) -> Scorer:
    with ExitStack() as patches:
        for part in without:
            patches.enter_context(PARTS[part]())
        density = smooth_estimate(fold.recorded.columns())
    return lambda table: density.logpdf(table.columns())


def kde(fold: Fold, adaptive: bool = False) -> Scorer:
    density = parzen.KDE(fold.recorded.numbers, adaptive=adaptive)
    return lambda table: density.logpdf(table.numbers)


def independent_columns(fold: Fold) -> Scorer:
    densities = {name: smooth_estimate(x) for name, x in fold.recorded.columns().items()}
    return lambda table: sum(densities[name].logpdf(x) for name, x in table.columns().items())


def _on_standardised(fold: Fold, fit: Callable[[np.ndarray], Any]) -> Scorer:
    """Fit a model of scikit-learn to standardised columns, and score in the original units."""
    x = fold.jittered.numbers
    mean, sd = x.mean(axis=0), x.std(axis=0)
    fitted = fit((x - mean) / sd)
    return lambda table: fitted.score_samples((table.numbers - mean) / sd) - np.log(sd).sum()


def gaussian_mixture(fold: Fold) -> Scorer:
    """Add normals with full covariances, until three larger mixtures have not lowered the BIC."""
    from sklearn.mixture import GaussianMixture

    def fit(z: np.ndarray) -> Any:
        mixtures, bics = [], []
        for count in (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32):
            mixtures.append(GaussianMixture(count, random_state=0).fit(z))
            bics.append(mixtures[-1].bic(z))
            if len(bics) - np.argmin(bics) > 3:
                break
        return mixtures[np.argmin(bics)]

    return _on_standardised(fold, fit)


def kernel_density(fold: Fold) -> Scorer:
    """Choose among 12 bandwidths by 5-fold cross-validation."""
    from sklearn.model_selection import GridSearchCV, KFold
    from sklearn.neighbors import KernelDensity

    bandwidths = {"bandwidth": np.geomspace(0.03, 1.2, 12)}
    # A tree of one leaf gives exact sums. With more leaves, far rows can score much too high.
    exact = KernelDensity(leaf_size=len(fold.jittered.numbers), breadth_first=False)
    search = GridSearchCV(exact, bandwidths, cv=KFold(shuffle=True, random_state=0))
    return _on_standardised(fold, search.fit)


def kde_multivariate(fold: Fold, bandwidth: str) -> Scorer:
    """Fit statsmodels' product kernel, with unordered levels.

    Its kernel for L levels gives the other levels the probability λ, so it is flat at
    λ = (L - 1)/L. Its selectors can leave that range, and the result is then no density. So λ is
    clipped here, during the search too.
    """
    from statsmodels.nonparametric.kernel_density import KDEMultivariate

    numbers, codes = fold.jittered
    kinds = "c" * numbers.shape[1] + "u" * codes.shape[1]
    largest = np.append(np.full(numbers.shape[1], np.inf), 1 - 1 / (codes.max(axis=0) + 1))

    class InRange(KDEMultivariate):
        def loo_likelihood(self, bw: np.ndarray, func: Callable) -> float:
            return super().loo_likelihood(np.minimum(np.abs(bw), largest), func)

        def _set_bw_bounds(self, bw: np.ndarray) -> np.ndarray:
            return bw

    with np.errstate(divide="ignore"):  # a narrow kernel can give a row the density 0
        fitted = InRange(np.hstack(fold.jittered), kinds, bandwidth, rng=0)
    fitted.bw = np.minimum(np.abs(fitted.bw), largest)
    return lambda table: np.log(fitted.pdf(np.hstack(table)))
