"""Fits shift keys to the base case of a training period, which does not depend on the study's period."""

import pandas as pd

from fbmc.capacity import gsk_fit
from fbmc.capacity.gsk import BaseCase, shift_keys, strategy_per_zone
from fbmc.chunks import sample_period
from fbmc.stages import base_case
from fbmc.stages.job import Job
from fbmc.stages.rolling import Rolling


def run(job: Job) -> None:
    settings = job.settings.flow_based
    job = job.during(sample_period(settings.training, job.axis, "flow_based.training", job.case_settings.timezone))
    assert job.chunk
    job.notes.append(f"Fitted GSKs are trained on the base case from {job.chunk.start} to {job.chunk.end}.")
    outcome = base_case.solve(job, Rolling(job))
    injection = job.injection(outcome.schedule)
    fitted = {
        name: gsk_fit.fit(job.grid, job.zones, injection, name == "fitted_nonnegative") for name in settings.fitted
    }

    base = BaseCase(job.case, job.forecast("d2"), outcome.schedule)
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
