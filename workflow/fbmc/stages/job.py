"""What a job works with: its task, its chunk of the case, and the tables of the stages before it."""

from functools import cached_property

import numpy as np
import pandas as pd

from fbmc import store as stored
from fbmc import tidy
from fbmc.arrays import Floats
from fbmc.capacity.borders import Borders, borders_of
from fbmc.case.model import Case, Schedule
from fbmc.case.schema import SERIES, View
from fbmc.chunks import Chunk
from fbmc.clearing.curves import Curves
from fbmc.grid.outages import Outages
from fbmc.grid.power_flow import Grid
from fbmc.grid.zones import Zones, zones_from
from fbmc.plan import Plan
from fbmc.settings import CaseSettings
from fbmc.store import Store


class Job:
    def __init__(self, store: Store, plan: Plan, folder: str, chunk: Chunk | None) -> None:
        self.store, self.plan, self.chunk = store, plan, chunk
        self.task = plan.tasks[folder]
        self.settings = self.task.scenario
        self.notes: list[str] = []

    @property
    def case_settings(self) -> CaseSettings:
        return CaseSettings.model_validate(self.plan.study["case"])

    @cached_property
    def case(self) -> Case:
        return self.store.read_case(
            self.chunk, [name for name in SERIES if self.chunk and not name.endswith("_actual")]
        )

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.case.times

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.case)

    @cached_property
    def zones(self) -> Zones:
        return zones_from(self.read("sensitivities", "zones"))

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.grid, self.read("sensitivities", "outages"))

    @cached_property
    def borders(self) -> Borders:
        return borders_of(self.case, self.grid, self.zones)

    def curves(self, view: View) -> Curves:
        return Curves(self.case, self.case.forecast(view), self.settings.market.voll)

    def read(self, role: str, table: str, columns: list[str] | None = None) -> pd.DataFrame:
        path = self.store.table(self.task.needs[role], table, self.chunk.name if self.chunk else "")
        return stored.read_table(path, columns=columns)

    def array(self, role: str, table: str, column: str = "mw") -> Floats:
        return tidy.wide(self.read(role, table, [column]), column, len(self.times))

    def schedule(self, role: str, column: str) -> Schedule:
        return Schedule(*(self.array(role, table, column) for table in ("dispatch", "loads", "links")))

    def schedule_tables(self, **schedules: Schedule) -> dict[str, pd.DataFrame]:
        """`dispatch`, `loads` and `links`, with a column per schedule."""
        parts = (
            ("dispatch", "generator", "generation_mw"),
            ("loads", "load", "load_mw"),
            ("links", "link", "link_mw"),
        )
        return {
            table: tidy.long(
                self.times,
                {key: self.case.names(f"{key}s")},
                None,
                **{column: getattr(schedule, field) for column, schedule in schedules.items()},
            )
            for table, key, field in parts
        }

    def flow_table(self, **flows: Floats) -> pd.DataFrame:
        storage, shown = self.task.storage, None
        if storage.flows == "loaded":
            self.notes.append(f"Flows are stored only where they reach {storage.loaded_above:.0%} of Fmax.")
            least = np.where(np.isfinite(self.grid.fmax_mw), self.grid.fmax_mw, np.nan) * storage.loaded_above - 1e-6
            shown = np.any([np.abs(flow) >= least for flow in flows.values()], axis=0)
        return tidy.long(self.times, {"branch": self.grid.branches}, shown, **flows)

    def write(self, tables: dict[str, pd.DataFrame]) -> None:
        """All of the stage's tables. One that does not apply to these settings is written with no columns."""
        about = {
            "stage": self.task.stage,
            "settings": self.task.settings,
            "inputs": self.plan.inputs[self.task.folder],
            "notes": list(dict.fromkeys(self.notes)),
        }
        for table in stored.STAGE_TABLES[self.task.stage]:
            path = self.store.table(self.task.folder, table, self.chunk.name if self.chunk else "")
            stored.write_table(path, tables.get(table, pd.DataFrame()), {"table": table, **about})
