"""Fits shift keys to the base case of a training period, which does not depend on the study's period."""

import pandas as pd

from fbmc.capacity import gsk_fit
from fbmc.capacity.gsk import BaseCase, shift_keys, strategy_per_zone
from fbmc.chunks import Chunk, within_case
from fbmc.stages import base_case
from fbmc.stages.job import Job

_DEFAULT_TRAINING = pd.Timedelta(days=7)


def run(job: Job) -> None:
    settings = job.settings.flow_based
    span = within_case(
        settings.training, job.store.read_case(None, series=()).times, "flow_based.training", job.case_settings.timezone
    )
    job.chunk = span if settings.training.end else Chunk(span.start, min(span.end, span.start + _DEFAULT_TRAINING))
    job.notes.append(f"Fitted GSKs are trained on the base case from {job.chunk.start} to {job.chunk.end}.")
    outcome, injection = base_case.solve(job)
    fitted = {
        name: gsk_fit.fit(job.grid, job.zones, injection, name == "fitted_nonnegative") for name in settings.fitted
    }

    base = BaseCase(job.case, job.case.forecast("_d2"), outcome.schedule)
    errors = {}
    for name in (*fitted, "flat", "capacity"):
        keys = shift_keys(strategy_per_zone(name, job.zones), job.zones, base, fitted).keys
        errors[name] = gsk_fit.flow_error_mw(job.grid, job.zones, injection, keys)
    job.write(
        {
            "gsk": pd.concat(
                pd.DataFrame({"strategy": name, "bus": job.grid.buses, "gsk": k}) for name, k in fitted.items()
            ),
            "training_error": pd.DataFrame({"strategy": list(errors), "rms_error_mw": list(errors.values())}),
        }
    )
