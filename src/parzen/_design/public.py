"""`Design`: the caller's description of how the rows depend on each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._formats import Record
from .._input.arrays import float_array, read_only
from .._input.options import integer, is_scalar, number
from .._runtime.decorators import public


@public
@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Design(Record):
    r"""How the rows of a sample depend on each other: in a survey, or along Markov chains.

    Pass it as ``design`` to `KDE`, `estimate`, `select_bandwidth` or `compare`. Variances,
    confidence intervals, tests and the default bandwidth then allow for the dependence. Give one of
    three descriptions: `clusters` or `strata` or both; `replicates` with `replicate_scale`; or
    `chains`.

    Labels are read as the ``groups`` of `batch` are. They may be numbers, strings or dates, or
    several columns that identify a group together. A pandas column is aligned with the data by its
    index. A design refers to its arguments, and reads them only when it is used.

    Parameters
    ----------
    clusters : array_like of shape (n,) or (n, k), optional
        The label of each row's cluster, such as a school or a household. In a survey of several
        stages, give the primary sampling unit. Equal labels in different strata are different
        clusters. By default each row is a cluster of its own.
    strata : array_like of shape (n,) or (n, k), optional
        The label of each row's stratum. Every stratum needs at least two clusters. By default there
        is one stratum.
    replicates : array_like of shape (n, R), optional
        A column of replicate weights for each of R replicates. Each column takes the place of the
        ``weights``, and does not multiply them.
    replicate_scale : float or array_like of shape (R,), optional
        The constant c in the variance from `replicates`, or one constant for each replicate. It
        depends on how the replicates were made, so it has no default:

        - (R − 1)/R for the jackknife that deletes one of R clusters.
        - (m − 1)/m for a jackknife replicate whose stratum has m clusters.
        - 1/R for balanced repeated replication or the bootstrap.
        - 1/(R·(1 − ρ)²) for Fay's method with the coefficient ρ.
        - 4/R for successive difference replication.

    chains : int or array_like of shape (n,), optional
        The number of Markov chains, if they have equal lengths and lie end to end in the data, or
        else the label of each row's chain. The rows of each chain must be in time order. For one
        chain or a stationary time series, pass 1.

    Raises
    ------
    ValueError
        If none of the three descriptions is given, or more than one, or `replicate_scale` is not
        positive.
    TypeError
        If an argument is a single value where one is needed for each row.

    See Also
    --------
    KDE.confidence_interval : Confidence limits that allow for the design.
    KDE.modes : The modes that the data supports.
    compare : Test whether two samples, each with its design, have the same density.

    Notes
    -----
    The estimate is a weighted mean :math:`\hat f = \sum_i p_i k_i` of one kernel term for each row,
    so row :math:`i` has the influence :math:`p_i (k_i - \hat f)` on it. Let :math:`Z_c` be the
    total influence of the rows in cluster :math:`c`, and :math:`\bar Z_s` the mean of those totals
    over the :math:`n_s` clusters of stratum :math:`s`. The linearised variance is [1]_

    .. math::

        \hat V(x) = \sum_s \frac{n_s}{n_s - 1} \sum_{c \in s} \bigl(Z_c(x) - \bar Z_s(x)\bigr)^2.

    With replicate weights, where :math:`\hat f_r` is the estimate with the weights of replicate
    :math:`r`, the variance is

    .. math::

        \hat V(x) = c \sum_{r=1}^R \bigl(\hat f_r(x) - \hat f(x)\bigr)^2.

    Markov chains are cut into blocks of consecutive draws, which serve as clusters. A block is
    about ten autocorrelation times long [2]_. See equations :eq:`cluster-variance` and
    :eq:`replicate-variance` in :doc:`/definitions`, and the guides :doc:`/surveys` and
    :doc:`/chains`.

    References
    ----------
    .. [1] Binder, D. A. (1983). On the variances of asymptotically normal estimators from complex
       surveys. *International Statistical Review*, 51(3), 279–292.
    .. [2] Geyer, C. J. (1992). Practical Markov chain Monte Carlo. *Statistical Science*, 7(4),
       473–483.

    Examples
    --------
    Pupils of one school resemble each other, so 50 schools of 40 pupils say less than 2,000
    independent pupils would. The design more than doubles the standard error.

    >>> import numpy as np
    >>> import parzen
    >>> rng = np.random.default_rng(0)
    >>> school = np.repeat(np.arange(50), 40)
    >>> score = rng.normal(size=50)[school] + rng.normal(size=2000)
    >>> for design in None, parzen.Design(clusters=school):
    ...     kde = parzen.KDE(score, bandwidth=0.4, design=design)
    ...     print(f"{kde.variance(1.0) ** 0.5:.3f}")
    0.008
    0.018
    """

    clusters: ArrayLike | None = None
    strata: ArrayLike | None = None
    replicates: ArrayLike | None = None
    replicate_scale: ArrayLike | None = None
    chains: int | ArrayLike | None = None

    def __post_init__(self) -> None:
        given = [name for name, value in vars(self).items() if value is not None]
        kinds = {"clusters", "strata"}, {"replicates", "replicate_scale"}, {"chains"}
        if not given or not any(kind.issuperset(given) for kind in kinds):
            raise ValueError(
                "a Design takes one of three descriptions: clusters or strata or both; replicates "
                f"with replicate_scale; or chains. It was given {' and '.join(given) or 'none'}"
            )
        for name in given:
            value = getattr(self, name)
            if name == "replicate_scale":
                vars(self)[name] = _read_scale(value)
            elif name == "chains" and is_scalar(value):
                vars(self)[name] = integer(value, name, 1)
            elif is_scalar(value) or isinstance(value, str):
                each = "weights" if name == "replicates" else "a label"
                raise TypeError(f"{name} must hold {each} for each row of the data, not {value!r}")
        if given == ["replicates"]:
            raise ValueError(
                "replicates needs replicate_scale, the constant in the variance; the survey's "
                "documentation gives it, and help(parzen.Design) lists the usual ones"
            )
        if given == ["replicate_scale"]:
            raise ValueError("replicate_scale needs replicates, an array of n × R weights")

    def __repr__(self) -> str:
        given = ((name, value) for name, value in vars(self).items() if value is not None)
        parts = (f"{name}={_brief(value)}" for name, value in given)
        return f"Design({', '.join(parts)})"


def _brief(value: Any) -> str:
    """Write a number as it is, and anything longer as its type and length."""
    if is_scalar(value):
        return f"{value:g}"
    return f"<{type(value).__name__} of length {len(value)}>"


def _read_scale(scale: Any) -> Any:
    """Return `replicate_scale` as a positive float, or as an array of them."""
    if is_scalar(scale) or isinstance(scale, str):
        return number(scale, "replicate_scale", 0)
    scales = float_array(scale, "replicate_scale")
    if scales.ndim != 1 or not (np.isfinite(scales) & (scales > 0)).all():
        raise ValueError("replicate_scale must be a positive number, or one for each replicate")
    return read_only(scales.copy())
