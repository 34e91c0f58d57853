"""All that an accumulator knows of its data: a summary for each label, and chunks that wait."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._data.capped import DEFAULT_BINS, CappedBins
from .._data.ragged import Ragged, sorted_by_place
from .._data.sources import Sources
from .._formats import State
from .._input.groups import Grouping, Groups, places_among, united
from .._input.labels import UNLABELLED
from .._runtime.threads import chunks, in_order, run_all
from .._runtime.types import Array
from .._transform.definitions import UNTRANSFORMED
from .summary import FORGOTTEN, Summary, joined, with_rows
from .tally import Tally

# Judgements. Adding to a sample's bins has a fixed cost, so small chunks wait until there are so
# many chunks, or so many rows: for one sample, for each of several, and for all of them.
_WAITING_CHUNKS = 1 << 12
_WAITING_ROWS = 1 << 20
_WAITING_GROUP_ROWS = 1 << 16
_MOST_WAITING_ROWS = 1 << 23
_SORTED_ROWS = 1 << 19  # a judgement: the rows that a thread sorts by label at a time
# Judgements. By default all groups together have the nodes of 16 ungrouped samples, but a group
# never has to make do with less than a 64th of one sample's.
_SHARED_SAMPLES = 16
_LEAST_SHARE = 64

UNGROUPED = np.zeros(1, dtype=np.int64)  # ungrouped data is stored as one group with this label


class Binning(NamedTuple):
    """The options that binning needs: `max_bins`, and whether weights count observations."""

    max_bins: int | None
    are_counts: bool

    def most_nodes(self, d: int, sizes: Array) -> int:
        """Return the most nodes for each of some groups, whose numbers of rows are `sizes`.

        The default is the largest power of two at which they cannot exceed their shared limit.
        Sizes only grow, so it only falls, and it does not depend on the order of the data.
        """
        most = DEFAULT_BINS[d]
        shared, least = most * _SHARED_SAMPLES, most // _LEAST_SHARE
        while most > least and np.minimum(sizes, most).sum() > shared:
            most //= 2
        return self.max_bins or most


class _Waiting(NamedTuple):
    """The valid rows of a chunk, any groups that they are in, and the store's `log2_scale` then."""

    rows: Sources
    groups: Groups | None
    log2_scale: float


class _Queue(NamedTuple):
    """A linked list of waiting chunks, with its totals. Adding to it copies nothing."""

    newest: _Waiting
    earlier: _Queue | None
    chunks: int
    rows: int

    @staticmethod
    def of(newest: _Waiting, earlier: _Queue | None = None) -> _Queue:
        chunks, rows = (earlier.chunks, earlier.rows) if earlier else (0, 0)
        return _Queue(newest, earlier, chunks + 1, rows + newest.rows.n)


class _Sorted(NamedTuple):
    """Rows in the order of their labels, with the `offsets` at which the labels start.

    If they have waited through unequal decay, each weight is to be multiplied by 2**its exponent.
    """

    offsets: Array
    rows: Sources
    exponents: Array | None

    def sizes(self, are_counts: bool) -> Array:
        """Return the number of observations of each label."""
        weights = self.rows.masses() if are_counts and self.rows.weights is not None else None
        return Ragged(self.offsets[1:], self.rows.points, weights, self.offsets).sizes


def _rows_at(runs: list[_Sorted], place: int) -> tuple[Sources, Array | None]:
    """Return the rows of one label from all runs, and any exponents of theirs."""
    if len(runs) == 1 and len(runs[0].offsets) == 2:
        return runs[0].rows, runs[0].exponents
    parts = [(run, slice(*run.offsets[place : place + 2])) for run in runs]
    rows = Sources.joined([run.rows.take(part) for run, part in parts])
    exponents = [run.exponents[part] for run, part in parts if run.exponents is not None]
    return rows, np.concatenate(exponents) if exponents else None


class Store(NamedTuple):
    """An unchanging record of the data so far, so that a failed step leaves no trace.

    `tally` is that of all observations, or None if there are none, and it alone has their columns
    and transforms. `grouping` is None for ungrouped data. `labels` has all labels, in order.

    Work is put off until `flushed` is called. Until then `summaries` has an entry, which is None if
    no row counted, only for each of the `binned` labels. It lacks the chunks in the `queue`, and
    its weights are yet to be multiplied by 2**`log2_scale`.
    """

    tally: Tally | None = None
    grouping: Grouping | None = None
    labels: Array = UNGROUPED[:0]
    binned: Array = UNGROUPED[:0]
    summaries: Sequence[Summary | None] = ()
    queue: _Queue | None = None
    log2_scale: float = 0.0

    @staticmethod
    def of(tally: Tally | None, bins: CappedBins) -> Store:
        """Return the store of one ungrouped sample."""
        if tally is None:
            return Store()
        bare = tally._replace(columns=UNLABELLED, transforms=UNTRANSFORMED)
        return Store(tally, None, UNGROUPED, UNGROUPED, [Summary(bare, bins)])

    @property
    def waiting(self) -> list[_Waiting]:
        """The chunks in the `queue`, in the order in which they came."""
        found, queue = [], self.queue
        while queue:
            found.append(queue.newest)
            queue = queue.earlier
        return found[::-1]

    def summary_at(self, place: int) -> Summary | None:
        """Return one summary of a flushed store, with the columns and transforms of the whole."""
        summary = self.summaries[place] if self.summaries else None
        if not (summary and self.tally):
            return None
        shared = {"columns": self.tally.columns, "transforms": self.tally.transforms}
        return summary._replace(tally=summary.tally._replace(**shared))  # type: ignore[arg-type]

    def _with(self, tally: Tally | None, grouping: Grouping | None, labels: Array) -> Store:
        """Count in the tally and the labels of more data, or raise if they do not suit these."""
        if not len(labels):
            return self
        if not len(self.labels):
            return self._replace(tally=tally, grouping=grouping, labels=labels)
        if self.grouping and grouping:
            grouping = self.grouping.merged(grouping)
            labels = united(self.labels, labels)
        elif self.grouping or grouping:
            raise ValueError(
                "data with groups and data without cannot share an Accumulator; "
                "give groups with every chunk or with none"
            )
        tally = self.tally.merged(tally) if self.tally and tally else self.tally or tally
        return self._replace(tally=tally, grouping=grouping, labels=labels)

    def with_labels(self, grouping: Grouping, labels: Array) -> Store:
        """Return the store with some more labels, none of whose rows count."""
        return self._with(None, grouping, labels)

    def plus(
        self,
        tally: Tally,
        rows: Sources,
        groups: Groups | None,
        grouping: Grouping | None,
        binning: Binning,
    ) -> Store:
        """Return the store with a chunk of valid rows added. It keeps no view of them."""
        store = self._with(tally, grouping, groups.labels if groups else UNGROUPED)
        enough = max(len(store.labels) * _WAITING_GROUP_ROWS, _WAITING_ROWS)
        enough = min(enough, _MOST_WAITING_ROWS)
        if rows.n >= enough:
            store = store.flushed(binning) if store.queue else store
            queue = _Queue.of(_Waiting(rows, groups, store.log2_scale))
            return store._replace(queue=queue).flushed(binning)
        masses = None if rows.weights is None else np.array(rows.weights, dtype=float)
        rows = Sources(np.array(rows.points, dtype=float, order="C"), masses)
        if groups:
            places = groups.places.astype(np.min_scalar_type(len(groups.labels)))
            groups = Groups(groups.labels, places)
        queue = _Queue.of(_Waiting(rows, groups, store.log2_scale), store.queue)
        store = store._replace(queue=queue)
        is_due = queue.rows >= enough or queue.chunks >= _WAITING_CHUNKS
        return store.flushed(binning) if is_due else store

    def scaled(self, exponent: float) -> Store:
        """Return the store with all weights multiplied by 2**exponent."""
        if self.tally is None:
            return self
        return self._replace(
            tally=self.tally.scaled(exponent), log2_scale=self.log2_scale + exponent
        )

    def _summaries_for(self, labels: Array) -> list[Summary | None]:
        """Return a summary or None for each of some labels, which include those binned."""
        found: list[Summary | None] = [None] * len(labels)
        places = places_among(labels, self.binned).tolist()
        for place, summary in zip(places, self.summaries, strict=True):
            found[place] = summary and summary.scaled(self.log2_scale)
        return found

    def _sorted(self, is_uneven: bool, run: Sequence[_Waiting]) -> _Sorted:
        """Join some waiting chunks, and sort their rows by label."""
        rows = run[0].rows if len(run) == 1 else Sources.joined([chunk.rows for chunk in run])
        of_chunks = [self.log2_scale - chunk.log2_scale for chunk in run]
        exponents = np.repeat(of_chunks, [chunk.rows.n for chunk in run]) if is_uneven else None
        if not self.grouping:
            return _Sorted(np.array([0, rows.n]), rows, exponents)
        places = [self._places_of(chunk.groups) for chunk in run if chunk.groups]
        points, weights = rows.whole()
        offsets, (points, weights, exponents) = sorted_by_place(
            np.concatenate(places, dtype=np.int32), len(self.labels), points, [weights, exponents]
        )
        return _Sorted(offsets, Sources(points, weights), exponents)

    def _runs(self) -> list[list[_Waiting]]:
        """Cut or join the waiting chunks into runs of rows that are each sorted at once."""
        if not self.grouping:
            return [self.waiting]
        runs: list[list[_Waiting]] = [[]]
        count = 0
        for rows, groups, log2_scale in self.waiting:
            assert groups
            for part in chunks(rows.n, _SORTED_ROWS):
                if count >= _SORTED_ROWS:
                    runs.append([])
                    count = 0
                some = Groups(groups.labels, groups.places[part])
                runs[-1].append(_Waiting(rows.take(part), some, log2_scale))
                count += part.stop - part.start
        return runs

    def _places_of(self, groups: Groups) -> Array:
        """Return the place among all labels of each row of a chunk."""
        if len(groups.labels) == len(self.labels):
            return groups.places
        return places_among(self.labels, groups.labels).astype(np.int32).take(groups.places)

    def _most_nodes(self, sizes: Array, binning: Binning) -> int:
        """Return the most nodes for a group. One with decayed weights may fill any number."""
        assert self.tally
        sizes = np.where(sizes > 0, np.inf, 0) if self.tally.is_uneven else sizes
        return binning.most_nodes(len(self.tally.low), sizes)

    def flushed(self, binning: Binning) -> Store:
        """Return the store with its waiting chunks binned, and with a summary for every label."""
        if not (self.queue or self.log2_scale) and len(self.binned) == len(self.labels):
            return self
        summaries = self._summaries_for(self.labels)
        if not self.queue:
            return self._holding(summaries)
        is_uneven = len({chunk.log2_scale for chunk in self.waiting}) > 1
        shared = self.log2_scale - self.queue.newest.log2_scale
        runs = [*in_order(partial(self._sorted, is_uneven), self._runs())]
        added = sum(run.sizes(binning.are_counts) for run in runs)
        most = self._most_nodes(_sizes(summaries) + added, binning)

        def add_to(places: Array) -> None:
            for place in places.tolist():
                rows, exponents = _rows_at(runs, place)
                own = shared if exponents is None else exponents
                summaries[place] = with_rows(summaries[place], rows, binning.are_counts, own, most)

        # Threads help only with large groups. Small ones take their time in Python.
        filled, count = np.flatnonzero(added), sum(run.rows.n for run in runs)
        are_large = count >= len(filled) * _WAITING_GROUP_ROWS // 4
        run_all(add_to, filled[:, None] if are_large else [filled])  # type: ignore[arg-type]
        return self._holding(summaries, most)

    def _holding(self, summaries: list[Summary | None], most: int | None = None) -> Store:
        """Return a flushed store with a summary for each label, less the groups that have decayed.

        Each is held to `most` nodes.
        """
        tally, labels, grouping = self.tally, self.labels, self.grouping
        if most:
            summaries = [one and one._replace(bins=one.bins.within(most)) for one in summaries]
        if tally and not self.grouping and summaries[0]:
            tally = summaries[0].tally._replace(columns=tally.columns, transforms=tally.transforms)
        elif tally and tally.decay:
            remembered = np.flatnonzero(_are_remembered(summaries, tally))
            labels, summaries = labels[remembered], [summaries[place] for place in remembered]
            grouping = grouping and grouping.pruned(labels)
        return Store(tally, grouping, labels, labels, summaries)

    def merged(self, other: Store, binning: Binning) -> Store:
        """Return the sum of two flushed stores, in this one's order of columns."""
        if self.tally and other.tally:
            other = other._reordered(self.tally.order_of(other.tally))
        both = self._with(other.tally, other.grouping, other.labels)
        first, second = self._summaries_for(both.labels), other._summaries_for(both.labels)
        if both.tally is None:
            return both._holding(first)
        most = both._most_nodes(_sizes(first) + _sizes(second), binning)
        pairs = zip(first, second, strict=True)
        return both._holding([joined(a, b, most) if a and b else a or b for a, b in pairs], most)

    def _reordered(self, order: list[int]) -> Store:
        if order == sorted(order):
            return self
        summaries = [summary and summary.reordered(order) for summary in self.summaries]
        return self._replace(tally=self.tally and self.tally.reordered(order), summaries=summaries)

    def state(self) -> State:
        """Return the keys that a pickle has for a flushed store. `restore` reads them back."""
        tally = self.tally and self.tally.state()
        if not self.grouping:
            bins = self.summaries[0].bins if self.summaries and self.summaries[0] else None
            return {"tally": tally, "bins": (bins or CappedBins.empty(1))._asdict()}
        summaries = [one and one.tally.numbers() | one.bins.packed() for one in self.summaries]
        groups = self.grouping._asdict() | {"labels": self.labels, "summaries": summaries}
        return {"tally": tally, "groups": groups}

    @staticmethod
    def restore(state: State) -> Store:
        tally = state["tally"] and Tally.restore(state["tally"])
        if "groups" not in state:
            return Store.of(tally, CappedBins(**state["bins"]))
        groups: dict[str, Any] = state["groups"]
        grouping, labels = Grouping(groups["names"], groups["categories"]), groups["labels"]
        stored = groups["summaries"]
        summaries = [one and Summary(Tally.of(one), CappedBins.unpacked(one)) for one in stored]
        return Store(tally, grouping, labels, labels, summaries)


def _are_remembered(summaries: list[Summary | None], whole: Tally) -> list[bool]:
    """Say of each group whether it still counts for FORGOTTEN times a new observation.

    It does if its decay factors sum to that share of the largest factor, or its weights to that
    share of the mean weight. A group without observations is remembered until some weights have
    decayed more than others.
    """
    weights = [one.weight_at(whole.exponent) if one else 0.0 for one in summaries]
    least = FORGOTTEN * sum(weights) / whole.factors.total
    return [
        weight >= least or one.tally.at(whole.exponent).factors.total >= FORGOTTEN
        if one
        else not whole.is_uneven
        for one, weight in zip(summaries, weights, strict=True)
    ]


def _sizes(summaries: Sequence[Summary | None]) -> Array:
    return np.array([summary.tally.n if summary else 0 for summary in summaries], dtype=float)
