"""A series on the case's steps: finer rows are averaged, and coarser ones are kept as they are, and hold."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbmc.core.arrays import Bools, Floats, step_blocks
from fbmc.core.errors import listing
from fbmc.inputs.case.gaps import gapless_values
from fbmc.inputs.case.timeline import GAP, HOUR, NO_END, Timeline, Times
from fbmc.inputs.source import Faults


@dataclass(frozen=True)
class Resampler:
    """Puts each series of one case on its steps."""

    starts: Times
    """Of every step of the case, like `ends` and `needed`."""
    ends: Times
    needed: Bools
    """Whether the study uses the step. Only these must have values, and only these are kept."""
    longest_gap_h: float
    faults: Faults
    notes: list[str]

    def series(self, name: str, timelines: Sequence[Timeline]) -> pd.DataFrame:
        """A row for each step at which a value may change. A row of NaN ends a stretch of steps that are needed."""
        columns = pd.Index(sorted({column for timeline in timelines for column in timeline.columns}), dtype=object)
        if columns.empty:
            return pd.DataFrame(index=pd.DatetimeIndex([], name="time").as_unit("ns"))
        timelines = [self._on_steps_if_same_times(timeline) for timeline in timelines]
        compact = [timeline.with_whole_gaps(self.longest_gap_h) for timeline in timelines]
        row_starts = np.unique(np.concatenate([timeline.edges for timeline in compact]))
        steps = np.flatnonzero(self._may_change(row_starts))
        starts, ends = self.starts[steps], self.ends[steps]

        # A step is cut into pieces wherever a row starts inside it.
        step_of_row = starts.searchsorted(row_starts, side="right") - 1
        inside = (step_of_row >= 0) & (row_starts < ends[step_of_row])
        pieces = np.union1d(starts, row_starts[inside])
        values = self._values(name, compact, columns, pieces)
        if len(pieces) > len(steps):
            values = _averaged(values, pieces, starts, ends)
            self.notes.append(f"`{name}` has rows that are shorter than the steps, and is averaged over each step.")
        self._note_resolutions(timelines, starts[0], ends[-1])

        frame = pd.DataFrame(values, pd.DatetimeIndex(starts, name="time"), columns, copy=False)
        after_needed = self.starts[1:][self.needed[:-1] & ~self.needed[1:]]
        return (
            frame.reindex(frame.index.union(pd.DatetimeIndex(after_needed)).rename("time"))
            if len(after_needed)
            else frame
        )

    def _on_steps_if_same_times(self, timeline: Timeline) -> Timeline:
        """A series with a row for just each step needs no lengths. That allows for steps with gaps and weights."""
        listed = timeline.rows != GAP
        if not np.array_equal(timeline.edges[:-1][listed], self.starts):
            return timeline
        return Timeline(timeline.source, timeline.columns, np.append(self.starts, self.ends[-1]), timeline.rows[listed])

    def _may_change(self, row_starts: Times) -> Bools:
        """The needed steps but those that lie within the same rows as the step before."""
        first_row = row_starts.searchsorted(self.starts, side="right")
        last_row = row_starts.searchsorted(self.ends, side="left")
        same_as_before = (last_row[1:] == first_row[:-1]) & self.needed[:-1]
        return np.asarray(self.needed & ~np.append(False, same_as_before))

    def _values(self, name: str, timelines: Sequence[Timeline], columns: pd.Index, times: Times) -> Floats:
        """(times, columns), from the last timeline that covers each."""
        values = np.zeros((len(times), len(columns)))  # zeros take no memory until they are written to
        covered = np.zeros(values.shape, dtype=bool)
        for level, timeline in reversed(list(enumerate(timelines))):
            interval, at = timeline.interval_at(times), columns.get_indexer(pd.Index(timeline.columns))
            passed_on = (interval >= 0) & (timeline.rows[interval] == GAP)
            passed_on &= _is_covered(timelines[:level], timeline.columns, times)
            if passed_on.any():
                self.notes.append(f"Between the rows of {timeline.source.label}, `{name}` keeps the values below it.")
            used = np.flatnonzero((interval >= 0) & ~passed_on & ~covered[:, at].all(axis=1))
            own = gapless_values(timeline, interval[used], self.longest_gap_h, self.faults, self.notes)
            for part in step_blocks(len(used), len(at)):  # a year of thousands of columns is too large to copy
                cells = np.ix_(used[part], at)
                values[cells] = np.where(covered[cells], values[cells], own[part])
                covered[cells] = True
        if not covered.all():
            values[~covered] = np.nan
            time = covered.all(axis=1).argmin()
            lacking = columns[~covered[time]]
            labels = listing(dict.fromkeys(one.source.label for one in timelines if lacking[0] in one.columns))
            self.faults.add(
                f"{labels} has no row for {pd.Timestamp(times[time])}, so `{name}` has no value of {listing(lacking)} "
                "then. Extend it, or set `period` within the series."
            )
        return values

    def _note_resolutions(self, timelines: Sequence[Timeline], start: np.datetime64, end: np.datetime64) -> None:
        for timeline in timelines:
            edges, label = timeline.edges, timeline.source.label
            if edges[-1] == NO_END and self.needed.sum() > 1:
                self.notes.append(f"{label} has one row for {listing(timeline.columns)}, which holds from its time on.")
            if np.array_equal(edges[:-1], self.starts) and not np.array_equal(edges[1:], self.ends):
                continue  # the `steps` table gives its lengths
            minutes = np.diff(edges) / HOUR * 60
            changes = [
                f"from {minutes[at - 1]:g} to {minutes[at]:g} minutes at {pd.Timestamp(edges[at])}"
                for at in timeline.changes_of_resolution()
                if start < edges[at] < end
            ]
            if changes:
                self.notes.append(f"The rows of {label} change in length: {listing(changes)}.")


def _is_covered(timelines: Sequence[Timeline], columns: Sequence[str], times: Times) -> Bools:
    """Per time, whether each of the columns is within the span of some timeline."""
    names = pd.Index(columns)
    covered = np.zeros((len(times), len(names)), dtype=bool)
    for timeline in timelines:
        if (shared := names.isin(timeline.columns)).any():
            covered |= np.outer(timeline.interval_at(times) >= 0, shared)
    return np.asarray(covered.all(axis=1))


def _averaged(values: Floats, pieces: Times, starts: Times, ends: Times) -> Floats:
    """The mean over each step of values that hold from each of the `pieces` to the next."""
    step = starts.searchsorted(pieces, side="right") - 1
    piece_ends = np.minimum(np.append(pieces[1:], ends[-1]), ends[step])
    share = (piece_ends - pieces) / (ends - starts)[step]
    # Around the step's first value, so that a column which does not change in it keeps exactly that value.
    first_piece = pieces.searchsorted(starts)
    deviation = (values - values[first_piece][step]) * share[:, None]
    return np.asarray(values[first_piece] + np.add.reduceat(deviation, first_piece))
