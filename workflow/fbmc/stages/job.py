"""What a job works with: its task, its chunk of the case, and the tables of the stages before it."""

from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from fbmc import store as stored
from fbmc import tidy
from fbmc.arrays import Bools, Floats, sum_by
from fbmc.capacity.borders import Borders, borders_of
from fbmc.capacity.zonal_ptdf import Situation
from fbmc.case.model import Case, Forecast, Schedule
from fbmc.case.plants import with_plants
from fbmc.case.schema import DAY_AHEAD
from fbmc.case.views import forecast_of, suffix_of
from fbmc.chunks import Chunk
from fbmc.clearing.curves import Curves
from fbmc.grid.outages import Outages
from fbmc.grid.power_flow import Grid
from fbmc.grid.zones import Zones, zones_from
from fbmc.settings.forecast import ViewSettings
from fbmc.settings.study import CaseSettings
from fbmc.store import Store
from fbmc.study.plan import Plan

Tables = dict[str, pd.DataFrame]
Role = Literal["d2", "day_ahead", "traders", "outturn"]


class Job:
    def __init__(self, store: Store, plan: Plan, folder: str, chunk: Chunk | None) -> None:
        self.store, self.plan, self.chunk = store, plan, chunk
        self.task = plan.tasks[folder]
        self.settings = self.task.scenario
        self.notes: list[str] = []
        self._series: Tables = {}

    @property
    def case_settings(self) -> CaseSettings:
        return CaseSettings.model_validate(self.plan.study["case"])

    def during(self, chunk: Chunk) -> "Job":
        """The same task on other steps."""
        other = Job(self.store, self.plan, self.task.folder, chunk)
        other.grid, other.notes = self.grid, self.notes
        return other

    @cached_property
    def case(self) -> Case:
        """With no series: `forecast` reads those that it needs."""
        case = self.store.read_case(self.chunk, series=())
        if self.settings.market.chronological:
            case = with_plants(case, self.settings.market.voll)
        return case.with_zones(set(self.zones.names)) if "zones" in self.task.needs else case

    @property
    def times(self) -> pd.DatetimeIndex:
        return self.case.times

    @cached_property
    def axis(self) -> pd.DatetimeIndex:
        """Every step of the case."""
        return pd.DatetimeIndex(stored.read_table(self.store.case_table("steps"))["time"])

    @property
    def has_ntc_table(self) -> bool:
        """Whichever zones its rows are about."""
        return bool(stored.read_about(self.store.case_table("ntc"))["rows"])

    @cached_property
    def grid(self) -> Grid:
        return Grid(self.case)

    @cached_property
    def zones(self) -> Zones:
        return zones_from(self.read("zones", "zones"))

    @cached_property
    def outages(self) -> Outages:
        return Outages(self.grid, self.read("sensitivities", "outages"))

    @cached_property
    def borders(self) -> Borders:
        return borders_of(self.case, self.grid, self.zones)

    def view(self, role: Role) -> ViewSettings:
        settings = self.settings
        own = {"d2": settings.forecast.d2, "traders": settings.auction.forecast, "outturn": settings.redispatch.outturn}
        return own.get(role) or settings.forecast.day_ahead

    def forecast(self, role: Role, draws: range = range(1)) -> Forecast:
        view = self.view(role)
        forecast = forecast_of(self._with_series(role), self.settings.forecast.level, role, view, self.axis, draws)
        if view.load_error and role != "outturn" and np.isinf(forecast.demand_mw).any():
            self.notes.append("Before the outturn, a sampled error does not change a load whose bid has no p_mw.")
        return forecast

    def differs(self, role: Role) -> bool:
        """Whether a view is another one than the day-ahead market's."""
        own, day_ahead = vars(self.forecast(role)), vars(self.forecast("day_ahead"))
        return not all(np.array_equal(own[name], day_ahead[name], equal_nan=True) for name in own)

    def curves(self, role: Role, draws: range = range(1)) -> Curves:
        return Curves(self.case, self.forecast(role, draws), self.settings.market.voll)

    def _with_series(self, role: Role) -> Case:
        suffix = suffix_of(role, self.view(role))
        wanted = {name + view for name in DAY_AHEAD for view in ("", suffix)} - set(self._series)
        self._series |= self.store.read_series(self.chunk, sorted(wanted))
        return Case({**self.case.tables, **self._series})

    def injection(self, schedule: Schedule) -> Floats:
        """Generation − load, (steps, buses)."""
        generation = sum_by(schedule.generation_mw, self.case.index("generators"), len(self.grid.buses))
        return generation - sum_by(schedule.load_mw, self.case.index("loads"), len(self.grid.buses))

    def flows(self, schedule: Schedule) -> Floats:
        return self.grid.flows(self.injection(schedule), schedule.link_mw)

    def situation(self, schedule: Schedule) -> Situation:
        flow = self.flows(schedule)
        exchange = self.borders.physical(self.grid, flow, schedule.link_mw)
        return Situation(flow, self.zones.sum(self.injection(schedule)), exchange)

    def read(self, role: str, table: str, columns: list[str] | None = None) -> pd.DataFrame:
        path = self.store.table(self.task.needs[role], table, self.chunk.name if self.chunk else "")
        return stored.read_table(path, columns=columns)

    def array(self, role: str, table: str, column: str = "mw") -> Floats:
        return tidy.wide(self.read(role, table, [column]), column, len(self.times))

    def schedule(self, role: str, column: str) -> Schedule:
        return Schedule(*(self.array(role, table, column) for table in ("dispatch", "loads", "links")))

    def schedule_tables(self, **schedules: Schedule) -> Tables:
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
        output, shown = self.task.output, None
        if output.flows == "loaded":
            self.notes.append(f"Flows are stored only where they reach {output.loaded_above:.0%} of Fmax.")
            least = np.where(np.isfinite(self.grid.fmax_mw), self.grid.fmax_mw, np.nan) * output.loaded_above - 1e-6
            shown = np.any([np.abs(flow) >= least for flow in flows.values()], axis=0)
        return tidy.long(self.times, {"branch": self.grid.branches}, shown, **flows)

    def border_table(self, shown: Bools, **values: Floats) -> pd.DataFrame:
        """Values of the form (2, steps, borders) as a row per step, border and direction."""
        borders, zone = self.borders, self.zones.names
        ends = np.array([borders.from_zone[shown], borders.to_zone[shown]])
        link = np.tile(np.where(borders.dc, borders.names, "")[shown], 2)
        keys = {"from_zone": zone[ends.ravel()], "to_zone": zone[ends[::-1].ravel()], "link": link}
        columns = {name: np.hstack(list(both[:, :, shown])) for name, both in values.items()}
        return tidy.long(self.times, keys, None, **columns)

    def line_keys(self) -> pd.DataFrame:
        kind = np.repeat(["branch", "link"], [len(self.grid.branches), len(self.grid.links)]).astype(object)
        return pd.DataFrame({"line": self.grid.lines, "kind": kind})

    def write(self, tables: Tables) -> None:
        """All of the stage's tables. One that does not apply to these settings is written with no columns."""
        chunk = self.chunk.name if self.chunk else ""
        about = {
            "stage": self.task.stage,
            "settings": self.task.settings,
            "inputs": self.plan.made_from(self.task.folder, chunk),
            "notes": list(dict.fromkeys(self.notes)),
        }
        for table in stored.STAGE_TABLES[self.task.stage]:
            path = self.store.table(self.task.folder, table, chunk)
            stored.write_table(path, tables.get(table, pd.DataFrame()), {"table": table, **about})
