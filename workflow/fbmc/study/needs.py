"""What a job asks a cluster for. The figures give about three times what PEGASE 9241 was measured to need."""

from dataclasses import dataclass
from math import ceil

from fbmc.study.plan import Size
from fbmc.study.tasks import Task

_START_MB, _START_MINUTES = 600, 5
_BYTES_PER_VALUE = 400
_SECONDS_PER_VALUE = 1e-5
_ROWS_PER_BRANCH_WITH_OUTAGES = 15
_BYTES_PER_INPUT_BYTE = 60
_VALUES_OF_DRAWS = 2_000_000
_ROLLING_SLOWNESS = {"relaxed": 100, "binary": 3000}
_BYTES_PER_WINDOW_VALUE = 20_000


@dataclass(frozen=True)
class Needs:
    mem_mb: int
    runtime: int
    """Minutes."""

    def on_attempt(self, attempt: int) -> "Needs":
        return Needs(self.mem_mb * 2 ** (attempt - 1), self.runtime * 2 ** (attempt - 1))


def of_task(task: Task, size: Size) -> Needs:
    """Work grows with the values in a chunk: its steps × the case's elements, and with outages, its CNECs."""
    secure = task.settings.get("security", {}).get("contingencies", "none") != "none"
    steps = 1 if task.stage in ("sensitivities", "ftr") else size.steps_per_chunk
    values = steps * (size.elements + secure * _ROWS_PER_BRANCH_WITH_OUTAGES * size.branches)
    dense = {"gsk_fit": 40 * size.buses * (size.buses + size.branches)}.get(
        task.stage, 60 * secure * size.branches**2 // 10
    )
    slowness = 100 if task.stage == "presolve" else 4 if secure else 1
    outturn = task.settings.get("redispatch", {}).get("outturn")
    slowness *= 2 * outturn["draws"] if outturn else 1
    if rolling := task.settings.get("chronological"):
        slowness *= (
            _ROLLING_SLOWNESS[rolling["commitment"]] if task.rolling or task.stage in ("zones", "gsk_fit") else 1
        )
        dense += _BYTES_PER_WINDOW_VALUE * size.elements * min(4 * rolling["window_h"], 2 * steps)
    seconds = slowness * _SECONDS_PER_VALUE * values + dense / 1e7
    held = max(values, min(values * outturn["draws"], _VALUES_OF_DRAWS)) if outturn else values
    return Needs(_START_MB + ceil((_BYTES_PER_VALUE * held + dense) / 1e6), _START_MINUTES + ceil(seconds / 60))


def of_input(size_bytes: int) -> Needs:
    """For the jobs that read the user's files or the whole study."""
    return Needs(
        2 * _START_MB + ceil(_BYTES_PER_INPUT_BYTE * size_bytes / 1e6), 2 * _START_MINUTES + size_bytes // 10**7
    )
