"""What shows only once each parameter's samples are in time order: counters' steps, and rows' spacing."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from agent.config.specs import ItemSpec
from agent.offline.replay.recording import Samples
from ledger.formats import duration, listed

_FEWEST_RISES = 20
_COMMONEST_GAPS = 100
_CROWD = 5
"""Two series have this many samples in half the time that one takes, which jitter does not explain."""


class Series:
    """A slot is one parameter of one item."""

    def __init__(self, specs: Sequence[ItemSpec]) -> None:
        self._specs = specs
        slots = [(at, spec, one) for at, spec in enumerate(specs) for one in spec.parameters.values()]
        self._item = np.array([at for at, _, _ in slots])
        self._first_slot = np.searchsorted(self._item, np.arange(len(specs)))
        self._hold = np.array([spec.hold(one) or np.inf for _, spec, one in slots], np.float64)
        self._longest_step = np.maximum(self._hold, [2.5 * spec.interval for _, spec, _ in slots])
        self._is_counter = np.array([one.counters for _, _, one in slots])
        self._last = {field: np.full(len(slots), np.nan) for field in ("time", "value", "frames")}
        self._last |= {f"time {back}": np.full(len(slots), np.nan) for back in range(2, _CROWD)}
        self._crowd_lasts = np.array([0.65 * (_CROWD - 1) * spec.interval for _, spec, _ in slots])
        self._crowded_from = np.full(len(specs), np.inf)
        self._steps, self._holes, self._twins, self._rises = np.zeros((4, len(slots)), np.int64)
        self._gaps: Counter[int] = Counter()
        self._restarts = 0

    def follow(self, samples: Samples) -> Samples:
        """The samples, with running counters turned into counts per sample."""
        slots = self._first_slot[samples["item"]] + samples["parameter"]
        # numpy sorts 16-bit keys in linear time.
        order = np.argsort(slots.astype(np.min_scalar_type(len(self._hold))), kind="stable")
        slots = slots[order]
        times = samples["time"][order]
        before = self._previous("time", times, slots)
        self._find_crowding(times, before, slots)
        gaps = np.floor(times) - np.floor(before)
        holes = gaps > self._hold[slots]
        self._tally(self._steps, slots, gaps > 0)
        self._tally(self._holes, slots, holes)
        self._tally(self._twins, slots, times == before)
        lengths, counts = np.unique(gaps[holes].astype(np.int64), return_counts=True)
        self._gaps.update(dict(zip(lengths.tolist(), counts.tolist(), strict=True)))
        self._gaps = Counter(dict(self._gaps.most_common(_COMMONEST_GAPS)))
        if np.isnan(samples["frames"]).all():
            return samples
        lost, frames = samples["value"][order], samples["frames"][order]
        running = self._is_counter[slots] & ~np.isnan(frames)
        lost, frames = (
            lost - self._previous("value", lost, slots),
            frames - self._previous("frames", frames, slots),
        )
        self._tally(self._rises, slots, (frames > 0) & (lost >= 0) & ~running)
        if not running.any():
            return samples
        usable = (lost >= 0) & (frames >= lost)
        self._restarts += int((running & ~usable & ~np.isnan(frames)).sum())
        samples, rows = samples.copy(), order[running]
        # A step over a gap cannot say in which of its seconds the frames were lost.
        usable &= gaps <= self._longest_step[slots]
        samples["value"][rows] = np.where(usable, lost, np.nan)[running]
        samples["frames"][rows] = frames[running]
        return samples.compress(~np.isnan(samples["value"]))

    @property
    def crowded(self) -> dict[int, float]:
        """The items whose samples come faster than their interval, each with the time when that begins."""
        items = np.flatnonzero(np.isfinite(self._crowded_from))
        return dict(zip(items.tolist(), self._crowded_from[items].tolist(), strict=True))

    def _find_crowding(
        self, times: NDArray[np.float64], before: NDArray[np.float64], slots: NDArray[np.intp]
    ) -> None:
        for back in range(2, _CROWD):
            before = self._previous(f"time {back}", before, slots)
        crowded = times - before <= self._crowd_lasts[slots]
        np.minimum.at(self._crowded_from, self._item[slots[crowded]], before[crowded])

    def _previous(
        self, field: str, values: NDArray[np.float64], slots: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """For values sorted by slot, the one before each in its slot, or NaN."""
        starts = np.flatnonzero(np.diff(slots, prepend=-1))
        previous = np.roll(values, 1)
        previous[starts] = self._last[field][slots[starts]]
        self._last[field][slots[starts]] = values[np.roll(starts, -1) - 1]
        return previous

    def _tally(self, counts: NDArray[np.int64], slots: NDArray[np.intp], which: NDArray[np.bool_]) -> None:
        counts += np.bincount(slots[which], minlength=len(counts))

    def _names(self, slots: NDArray[np.bool_]) -> str:
        return listed([self._specs[item].name for item in np.unique(self._item[slots])])

    def remarks(self, interval_setting: str, has_item_column: bool) -> Iterator[str]:
        sparse = (self._holes > 1) & (2 * self._holes > self._steps)
        beside_dense = np.isin(self._item, self._item[~sparse & (self._steps > 1)])
        if names := self._names(sparse & beside_dense):
            yield (
                f"{names}: a mostly empty column is judged only near its values; say what a blank means with"
                " --blank, or keep each value until the next with `hold: forever` in --config"
            )
        if names := self._names(sparse & ~beside_dense):
            gap = self._gaps.most_common(1)[0][0]
            yield (
                f"{names}: the rows are mostly {duration(gap)} apart, and the time between them counts as"
                f" unmonitored; if each row stands for that long, give {interval_setting}{gap}s"
            )
        if not has_item_column and (
            names := self._names((self._twins > 1) & (2 * self._twins > self._steps))
        ):
            yield f"{names}: many rows have the same time; if they are of several items, give --item COLUMN"
        if names := self._names((self._rises >= _FEWEST_RISES) & (self._rises > 0.9 * self._steps)):
            yield (
                f"{names}: the counts rise from row to row, and each is read as its own row's; for running"
                " counters, give --config with `counters: true`"
            )
        if self._restarts:
            yield f"{self._restarts:,} rows gave no sample: a counter fell, or lost outran the total"
