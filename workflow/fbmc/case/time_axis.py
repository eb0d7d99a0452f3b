"""The one time axis that all series of a case share."""

from collections.abc import Mapping

import pandas as pd

from fbmc.case.source import Faults, Source

SINGLE_STEP = pd.Timestamp("2000-01-01")
"""The time of a case with no series."""


def steps_of(frames: Mapping[str, pd.DataFrame], sources: Mapping[str, Source], faults: Faults) -> pd.DataFrame:
    """`time` and `hours`, from the series in `frames`, or from the `steps` table if it is among them."""
    axes = {}
    for name, frame in frames.items():
        times = frame["time"].dropna()
        if name != "steps":
            faults.cells(sources[name], times.index[times.duplicated()], "time", "comes twice. Keep one row.")
        axes[name] = pd.DatetimeIndex(times.unique()).sort_values()
    if not axes:
        return pd.DataFrame({"time": pd.DatetimeIndex([SINGLE_STEP]).as_unit("ns"), "hours": 1.0})
    longest = max(axes, key=lambda name: len(axes[name]))
    axis, label = axes[longest], sources[longest].label
    for name, other in axes.items():
        missing = axis.difference(other)
        if len(missing):
            faults.add(
                f"{sources[name].label} has no row for {missing[0]} ({len(missing):,} missing), "
                f"but {label} has. Give all series the same times."
            )
    if "steps" in frames:
        return frames["steps"].sort_values("time")
    if len(axis) < 2:
        return pd.DataFrame({"time": axis, "hours": 1.0})
    gaps = pd.Series(axis[1:] - axis[:-1])
    step = gaps.mode().iloc[0]
    uneven = frames[longest]["time"].isin(axis[1:][gaps != step])
    minutes = step / pd.Timedelta(minutes=1)
    problem = f"is not {minutes:g} minutes after the step before it. Fill the gap, or add a `steps` table."
    faults.cells(sources[longest], uneven.index[uneven], "time", problem)
    return pd.DataFrame({"time": axis, "hours": minutes / 60})
