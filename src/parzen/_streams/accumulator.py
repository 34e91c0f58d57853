"""A one-pass summary of a stream, from which an estimate can be made."""

from __future__ import annotations

import threading

from numpy.typing import ArrayLike

from .._data.capped import DEFAULT_BINS, CappedBins
from .._data.sample import NanPolicy, Sample, WeightType, empty_data, read_chunk, read_policies
from .._data.sources import Sources
from .._data.tally import Tally, binned_sample, tally_of
from .._formats import State, packed, unpacked
from .._input.options import integer
from .._model.grid import MOST_NODES
from .._runtime.decorators import public

# Merging into the bins has a fixed cost, so small chunks wait until there are enough.
_WAITING_ROWS = 1 << 20
_WAITING_CHUNKS = 1 << 12


@public
class Accumulator:
    """Summarises 1-D or 2-D data chunk by chunk, in bounded memory and with no range given.

    Pass it to `KDE` in place of the data. ``a + b`` merges two, in any order.

    Parameters
    ----------
    weight_type, nan_policy
        As in `KDE`.
    max_bins : int, optional
        The most nodes to keep; by default 2**18 in 1-D and 2**20 in 2-D. Only occupied nodes
        count, and their spacing is the finest that fits.

    Examples
    --------
    >>> accumulator = parzen.Accumulator()
    >>> for seed in range(3):
    ...     _ = accumulator.add(np.random.default_rng(seed).normal(size=1000))
    >>> parzen.KDE(accumulator).n
    3000
    """

    def __init__(
        self,
        weight_type: WeightType = "sampling",
        *,
        nan_policy: NanPolicy = "raise",
        max_bins: int | None = None,
    ) -> None:
        self._weight_type, self._nan_policy = read_policies(weight_type, nan_policy)
        self._max_bins = None if max_bins is None else integer(max_bins, "max_bins", 64, MOST_NODES)
        self._tally: Tally | None = None
        self._bins = CappedBins.empty(1)
        self._waiting: list[Sources] = []
        self._waiting_rows = 0
        self._lock = threading.Lock()

    @property
    def n(self) -> int:
        """The number of observations added: rows, or the sum of frequency weights."""
        return self._tally.n if self._tally else 0

    def __repr__(self) -> str:
        return f"Accumulator(n={self.n}, weight_type={self._weight_type!r})"

    def add(self, chunk: ArrayLike, weights: ArrayLike | None = None) -> Accumulator:
        """Add rows, and return the accumulator. A chunk that is rejected changes nothing.

        Parameters
        ----------
        chunk : array_like of shape (n,), (n, 1) or (n, 2)
        weights : array_like of shape (n,), optional

        Examples
        --------
        >>> parzen.Accumulator("frequency").add([1.0, 2.0], weights=[3, 4]).n
        7
        """
        sample = read_chunk(chunk, weights, self._weight_type, self._nan_policy)
        if sample is None:
            return self
        if sample.d not in DEFAULT_BINS:
            raise ValueError(
                f"an Accumulator, and so Dask data, is limited to 2 columns, not {sample.d}; "
                "use linear_bin on each chunk and add the results"
            )
        tally, sources = tally_of(sample), sample.sources
        with self._lock:
            if self._tally is None:
                bins = CappedBins.empty(sample.d)
            else:
                tally = self._tally.merged(tally)
                bins = _in_unit(self._bins, self._tally, tally)
            if sources.n >= _WAITING_ROWS:
                bins = self._plus(bins, tally, sources)
            else:
                masses = None if sources.weights is None else sources.masses().copy()
                self._waiting.append(Sources(sources.whole()[0].copy(), masses))
                self._waiting_rows += sources.n
            self._tally, self._bins = tally, bins
        if self._waiting_rows >= _WAITING_ROWS or len(self._waiting) >= _WAITING_CHUNKS:
            self._settled()
        return self

    def _plus(self, bins: CappedBins, tally: Tally, sources: Sources) -> CappedBins:
        most = self._max_bins or DEFAULT_BINS[sources.d]
        return bins.plus(sources, tally.squares_of(sources), most)

    def _settled(self) -> tuple[Tally | None, CappedBins]:
        with self._lock:
            if self._tally and self._waiting:
                bins = self._plus(self._bins, self._tally, Sources.joined(self._waiting))
                self._bins, self._waiting, self._waiting_rows = bins, [], 0
            return self._tally, self._bins

    def __add__(self, other: Accumulator) -> Accumulator:
        if not isinstance(other, Accumulator):
            return NotImplemented
        if (self._weight_type, self._max_bins) != (other._weight_type, other._max_bins):
            raise ValueError("Accumulators merge only with the same weight_type and max_bins")
        both = Accumulator(self._weight_type, nan_policy=self._nan_policy, max_bins=self._max_bins)
        (first, a), (second, b) = self._settled(), other._settled()
        if first and second:
            both._tally = tally = first.merged(second)
            most = self._max_bins or DEFAULT_BINS[len(tally.low)]
            both._bins = _in_unit(a, first, tally).merged(_in_unit(b, second, tally), most)
        else:
            both._tally, both._bins = (first, a) if first else (second, b)
        return both

    def __radd__(self, other: int) -> Accumulator:
        if not (isinstance(other, int) and other == 0):
            return NotImplemented
        return self + Accumulator(self._weight_type, max_bins=self._max_bins)

    def __getstate__(self) -> State:
        tally, bins = self._settled()
        parts = tally and packed("tally", *tally), packed("capped bins", *bins)
        return packed("Accumulator", self._weight_type, self._nan_policy, self._max_bins, *parts)

    def __setstate__(self, state: State) -> None:
        weight_type, nan_policy, max_bins, tally, bins = unpacked("Accumulator", state)
        vars(self).update(vars(Accumulator(weight_type, nan_policy=nan_policy, max_bins=max_bins)))
        self._tally = tally and Tally(*unpacked("tally", tally))
        self._bins = CappedBins(*unpacked("capped bins", bins))

    def _sample(self) -> Sample:
        tally, bins = self._settled()
        if tally is None:
            raise empty_data()
        return binned_sample(tally, self._weight_type, *bins[1:], resolution=bins.spacing)


def _in_unit(bins: CappedBins, part: Tally, whole: Tally) -> CappedBins:
    if part.unit == whole.unit:
        return bins
    return bins._replace(squares=part.squares_for(whole, bins.counts, bins.squares))
