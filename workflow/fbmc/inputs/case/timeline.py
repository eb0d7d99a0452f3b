"""The times for which each row of a series holds, and the gaps between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fbmc.core import input_limits
from fbmc.core.arrays import Floats, Ints
from fbmc.core.errors import StudyError
from fbmc.inputs.case.parse import Parsed
from fbmc.inputs.source import Faults

Times = NDArray[np.datetime64]
HOUR = np.timedelta64(1, "h")
NO_END = np.datetime64("2261-01-01", "ns")
GAP = -1
"""In place of a row's position: the series has no row for that time."""
CLOCKS = "If the clocks changed, set `case.timezone`."
_ALIKE = 1.15
"""Lengths within this ratio are one resolution: months of 28 and 31 days, or days of 23 and 25 hours."""


@dataclass(frozen=True)
class Timeline:
    """Columns of a series that have the same times. Interval `i` lasts from `edges[i]` to `edges[i + 1]`."""

    source: Parsed
    columns: list[str]
    edges: Times
    rows: Ints
    """Per interval, its position in the source, or `GAP`. A gap is cut into intervals as long as the row before it."""

    def values(self, intervals: Ints, columns: Sequence[str] | None = None) -> Floats:
        """(intervals, columns), with NaN in a gap and for an empty cell."""
        rows, table = self.rows[intervals], self.source.values
        at = table.columns.get_indexer(pd.Index(self.columns if columns is None else columns))
        values = table.iloc[:, at].to_numpy(dtype=float)[rows]
        values[rows == GAP] = np.nan
        return values

    def interval_at(self, times: Times) -> Ints:
        """The interval that each time is in, or −1 outside the timeline."""
        interval = self.edges.searchsorted(times, side="right") - 1
        return np.where(interval < len(self.rows), interval, -1)

    def with_whole_gaps(self, longer_than_h: float) -> "Timeline":
        """With one interval for each gap that is too long to be filled, however short the rows around it are."""
        is_gap = self.rows == GAP
        is_first = ~(is_gap & np.append(False, is_gap[:-1]))
        hours = np.diff(self.edges[np.append(is_first, True)]) / HOUR
        kept = is_first | (hours <= longer_than_h + 1e-9)[np.cumsum(is_first) - 1]
        return replace(self, edges=self.edges[np.append(kept, True)], rows=self.rows[kept])

    def changes_of_resolution(self) -> Ints:
        """The intervals that are clearly shorter or longer than the one before."""
        lengths = np.diff(self.edges)
        return np.flatnonzero(~alike(lengths[1:], lengths[:-1])) + 1


def timelines_of(layers: Sequence[Parsed], faults: Faults) -> list[Timeline]:
    """The timelines of one series, from its table in each layer of the case. A later one is laid over the earlier."""
    timelines: list[Timeline] = []
    for source in layers:
        if source.values["time"].isna().any():
            continue  # an unreadable time has its fault
        own, missing_rows = [], 0
        for columns, rows in _alike_in_times(source):
            own.append(_timeline(source, columns, rows, faults))
            missing_rows += int((own[-1].rows == GAP).sum())
            if missing_rows > input_limits.MOST_ROWS:
                raise StudyError(f"{source.label} lacks over {input_limits.MOST_ROWS:,} rows. Check its times.")
        for timeline in own:
            _refuse_scattered_rows(timeline, timelines, faults)
        timelines += [_ended(timeline, timelines) for timeline in own]
    return timelines


def _alike_in_times(source: Parsed) -> list[tuple[list[str], Ints]]:
    """Sets of columns, and the positions of the rows that they have. In a long table each name has its own."""
    columns = [name for name in source.values.columns if name != "time"]
    if source.listed is None:
        return [(columns, np.arange(len(source.values)))]
    by_rows: dict[bytes, list[str]] = {}
    for name in columns:
        by_rows.setdefault(source.listed[name].to_numpy().tobytes(), []).append(name)
    return [(names, np.flatnonzero(source.listed[names[0]])) for names in by_rows.values()]


def _timeline(source: Parsed, columns: list[str], rows: Ints, faults: Faults) -> Timeline:
    times = source.values["time"].iloc[rows]
    faults.cells(source, times.index[times.duplicated()], "time", f"comes twice. Keep one row. {CLOCKS}")
    starts, first = np.unique(times.to_numpy(dtype="datetime64[ns]"), return_index=True)
    rows = rows[first]
    if source.ends is None:
        ends = implied_ends(starts)
    else:
        ends = source.ends.to_numpy(dtype="datetime64[ns]")[rows]
        overlapping = source.values.index[rows[1:][starts[1:] < ends[:-1]]]
        faults.cells(source, overlapping, "time", f"starts before the row before it has ended. Keep one. {CLOCKS}")

    # Each row is followed by as many intervals of its own length as fill the gap after it.
    missing = np.append(starts[1:], ends[-1]) - ends
    gap_intervals = np.where(missing > np.timedelta64(0), np.ceil(missing / (ends - starts) - 0.1).clip(1), 0)
    if gap_intervals.max() > input_limits.MOST_STEPS:
        raise StudyError(
            f"{source.cite(source.values.index[rows[gap_intervals.argmax() + 1]], 'time')} comes after a gap of more "
            f"than {input_limits.MOST_STEPS:,} steps, which is the limit. Correct it, or the times before it."
        )
    count = 1 + gap_intervals.astype(np.int64)
    input_limits.check_count(int(count.sum()), input_limits.MOST_STEPS, "steps", source.label)
    number_after_row = np.arange(count.sum()) - np.repeat(np.cumsum(count) - count, count)
    edges = np.repeat(starts, count) + number_after_row * np.repeat(ends - starts, count)
    return Timeline(
        source, columns, np.append(edges, ends[-1]), np.where(number_after_row, GAP, np.repeat(rows, count))
    )


def implied_ends(starts: Times) -> Times:
    """When each row ends: as the next starts, but before a gap. A lone interval longer than its neighbours has one."""
    if len(starts) == 1:
        return np.array([NO_END])
    spacing = np.diff(starts)
    before, after = np.append(spacing[1:2], spacing[:-1]), np.append(spacing[1:], spacing[-2:-1])
    lengths = spacing
    if len(spacing) > 1:
        shorter = np.minimum(before, after)
        is_lone = ~alike(spacing, before) & ~alike(spacing, after) & (spacing > shorter)
        usual = pd.Series(spacing).mask(is_lone).ffill().bfill().to_numpy()
        lengths = np.where(is_lone, np.minimum(usual, spacing), spacing)
    return np.append(starts[:-1] + lengths, _last_end(starts[-1], lengths[-1]))


def _last_end(start: np.datetime64, length_before: np.timedelta64) -> np.datetime64:
    """The last row lasts as long as the one before it. For months and years that is by the calendar."""
    days = round(length_before / (24 * HOUR))
    if 28 <= days <= 31 or days in (365, 366):
        noon = pd.Timestamp(start + 12 * HOUR)  # in UTC, a month may start on the evening before
        if noon.day == 1:
            return (noon + pd.DateOffset(months=1 if days <= 31 else 12)).to_datetime64() - 12 * HOUR
    return min(start, NO_END - HOUR - length_before) + length_before


def _ended(timeline: Timeline, below: Sequence[Timeline]) -> Timeline:
    """A single row that is laid over a series replaces one row of it. With none below, it holds from its time on."""
    if timeline.edges[-1] == NO_END:
        for other in reversed(below):
            (interval,) = other.interval_at(timeline.edges[:1])
            if interval >= 0 and not set(other.columns).isdisjoint(timeline.columns):
                return replace(timeline, edges=np.array([timeline.edges[0], other.edges[interval + 1]]))
    return timeline


def _refuse_scattered_rows(timeline: Timeline, below: Sequence[Timeline], faults: Faults) -> None:
    """Rows over part of a finer series may correct single rows, or hold. Only three or more at even intervals hold."""
    source, listed = timeline.source, np.flatnonzero(timeline.rows != GAP)
    is_regular = len(listed) == len(timeline.rows) > 2 and not len(timeline.changes_of_resolution())
    if source.ends is not None or len(listed) == 1 or is_regular:
        return
    starts, lengths = timeline.edges[listed], np.diff(timeline.edges)[listed]
    for other in below:
        covers_it = timeline.edges[0] <= other.edges[0] and timeline.edges[-1] >= other.edges[-1]
        if covers_it or set(other.columns).isdisjoint(timeline.columns):
            continue
        interval = other.interval_at(starts)
        is_longer = (interval >= 0) & (lengths / np.diff(other.edges)[interval] > _ALIKE)
        if is_longer.any():
            problem = (
                f"may correct one row of {other.source.label}, or hold until the next of its own. Give each row a "
                "`start` and an `end` in place of `time`."
            )
            faults.cells(source, [source.values.index[timeline.rows[listed[is_longer.argmax()]]]], "time", problem)
            return


def alike(one: NDArray[np.timedelta64], other: NDArray[np.timedelta64]) -> NDArray[np.bool_]:
    """Whether lengths are of one resolution."""
    return np.asarray(np.maximum(one, other) / np.minimum(one, other) <= _ALIKE)
