"""Reader for shift keys from a file."""

from pathlib import Path

import numpy as np
import pandas as pd

from fbmc.arrays import Floats
from fbmc.case.model import Case
from fbmc.case.parse import Parser, completed
from fbmc.case.schema import Column, Table
from fbmc.case.source import Faults
from fbmc.case.text.files import read_table
from fbmc.errors import StudyError
from fbmc.settings import CaseSettings

_KEYS = Table(
    "Weights, which are normalised per zone. A bus with no row has none.",
    ("bus", "time"),
    (
        Column("bus", "name", "The bus"),
        Column("gsk", "number", "Its weight"),
        Column("time", "time", "The step; empty for all steps that have no rows", default=""),
    ),
)


def read_weights(path: Path, case: Case, settings: CaseSettings, notes: list[str]) -> Floats:
    """(steps or 1, buses)"""
    faults = Faults()
    source = Parser(settings, faults, notes).table(read_table(path, ["bus", "gsk"], settings.encoding, notes), _KEYS)
    rows = completed(source, _KEYS, faults)
    faults.stop_if_any()
    buses = case.names("buses")
    faults.cells(source, rows.index[~rows["bus"].isin(buses)], "bus", "is not a bus of the case. Correct it.")
    faults.cells(source, rows.index[rows.duplicated(["bus", "time"])], "bus", "comes twice. Keep one row.")
    faults.stop_if_any()
    always, timed = rows[rows["time"].isna()], rows.dropna(subset="time")
    standing = always.set_index("bus")["gsk"].reindex(buses, fill_value=0).to_numpy(dtype=float)[None]
    listed = case.times.isin(timed["time"])
    if always.empty and not listed.all():
        raise StudyError(f"{path} has no keys for {case.times[~listed][0]}. Add them, or rows with no time.")
    if not listed.any():
        return standing
    by_step = timed.pivot(index="time", columns="bus", values="gsk").reindex(index=case.times, columns=pd.Index(buses))
    return np.where(listed[:, None], by_step.fillna(0).to_numpy(), standing)
