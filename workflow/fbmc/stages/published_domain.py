"""A domain that an operator published, in place of the stages that need a grid."""

from pathlib import Path

import numpy as np
import pandas as pd

from fbmc.arrays import Floats
from fbmc.case.readers import jao
from fbmc.clearing.network import LABELS
from fbmc.errors import StudyError
from fbmc.stages.domain_tables import coupling_for
from fbmc.stages.job import Job


def run(job: Job) -> None:
    path = Path(str(job.settings.flow_based.domain))
    published = jao.read(path, job.case_settings)
    job.notes += published.notes
    job.notes.append(
        f"The market clears on the published domain {path}. The base case, RAM refinement and redispatch need a "
        "grid and are skipped, so there are no flows and no total cost."
    )
    if len(job.case["lta"]):
        job.notes.append("A published domain stands as it is: the `lta` table does not change it.")
    rows = published.rows.join(published.ptdf.add_prefix("ptdf_"))
    valid = _valid_at(job.times, job.case.hours, pd.DatetimeIndex(rows["time"].unique()).sort_values(), path)
    rows = (
        pd.DataFrame({"step": job.times, "time": valid})
        .merge(rows)
        .drop(columns="time")
        .rename(columns={"step": "time"})
    )
    rows = rows.assign(row=rows.groupby(LABELS).ngroup().astype(np.int32), fav=np.nan).sort_values(["time", "row"])
    ptdf = rows.filter(regex="^ptdf_").dropna(axis="columns", how="all")
    if ptdf.isna().to_numpy().any():
        hub = ptdf.columns[ptdf.isna().any()][0]
        time = rows["time"][ptdf[hub].isna()].iloc[0]
        raise StudyError(
            f"{path} has {hub} at some times, but not at {time}. Study a period on one side of the change."
        )
    coupling_for(job, [name.removeprefix("ptdf_") for name in ptdf.columns])
    keys = rows[["time", "row", *LABELS]]
    job.write({"cnecs": keys.join(ptdf), "margins": keys.join(rows[[*jao.TERMS, "fav"]])})


def _valid_at(steps: pd.DatetimeIndex, hours: Floats, published: pd.DatetimeIndex, path: Path) -> pd.DatetimeIndex:
    """An hourly domain holds for each quarter of its hour."""
    lasts = pd.Timedelta(hours=1) if (published == published.floor("h")).all() else pd.Timedelta(minutes=15)
    if lasts < pd.Timedelta(hours=1) and (hours > 0.25).any():
        raise StudyError(
            f"{path} has a domain per quarter hour, but the case's steps are longer. Make them 15 minutes."
        )
    latest = published[np.maximum(published.searchsorted(steps, side="right") - 1, 0)]
    missing = (latest > steps) | (steps >= latest + lasts)
    if missing.any():
        raise StudyError(
            f"{path} has no domain for {steps[missing][0]}; its times run from {published[0]} to {published[-1]} UTC. "
            "Choose a `period` that it covers, give the case a series on those times, or list them in a `steps` table."
        )
    return latest
