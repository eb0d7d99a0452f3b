"""Reader for shift keys from a file."""

import numpy as np
import pandas as pd

from fbmc.arrays import Floats
from fbmc.case.model import Case
from fbmc.case.scenario_files import read_file
from fbmc.errors import StudyError
from fbmc.settings.study import CaseSettings


def read_weights(path: str, case: Case, settings: CaseSettings, notes: list[str]) -> Floats:
    """(steps or 1, buses)"""
    file, buses = read_file("flow_based.gsk", path, settings, notes), case.names("buses")
    file.require("bus", set(buses), "a bus")
    rows = file.rows
    always, timed = rows[rows["time"].isna()], rows.dropna(subset="time")
    standing = always.set_index("bus")["gsk"].reindex(buses, fill_value=0).to_numpy(dtype=float)[None]
    listed = case.times.isin(timed["time"])
    if always.empty and not listed.all():
        raise StudyError(f"{path} has no keys for {case.times[~listed][0]}. Add them, or rows with no time.")
    if not listed.any():
        return standing
    by_step = timed.pivot(index="time", columns="bus", values="gsk").reindex(index=case.times, columns=pd.Index(buses))
    return np.where(listed[:, None], by_step.fillna(0).to_numpy(), standing)
