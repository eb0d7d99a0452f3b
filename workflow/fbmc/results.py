"""Opens what a run has stored."""

from collections.abc import Sequence
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from fbmc import store as stored
from fbmc.errors import StudyError, choose, listing, suggestion
from fbmc.store import Store
from fbmc.study.plan import Plan
from fbmc.tables import compose
from fbmc.tables.reader import Reader
from fbmc.tables.swept import swept_columns

if TYPE_CHECKING:
    from fbmc.figures.style import Chart

Time = str | pd.Timestamp | None


class Results:
    """The results of the last run that finished in a folder such as `results/my-study`."""

    def __init__(self, folder: str | Path, plan: Plan | None = None) -> None:
        self.store = Store(Path(folder))
        if plan is None and not self.store.manifest.exists():
            raise StudyError(f"{folder} holds no finished run. Give the folder results/<name> of a study that has run.")
        self.plan = plan or Plan.load(self.store.manifest)

    def __repr__(self) -> str:
        return f"Results({str(self.store.root)!r}: {listing(self.scenarios)})"

    @property
    def scenarios(self) -> list[str]:
        return list(self.plan.scenarios)

    @property
    def settings(self) -> dict[str, Any]:
        """The study, with every default filled in."""
        return self.plan.study

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per scenario, as in `summary.csv`."""
        text = {"scenario": str, "design": str, "swept_from": str}
        summary = pd.read_csv(
            self.store.summary,
            dtype=text,
            keep_default_na=False,
            na_values=[""],
            float_precision="round_trip",
        )
        return summary.assign(**swept_columns(self.settings))

    @cached_property
    def steps(self) -> pd.DataFrame:
        """The period's steps: `time` and `hours`."""
        period = self.plan.period
        return stored.read_table(self.store.case_table("steps"), stored.time_filters(period.start, period.end))

    @cached_property
    def notes(self) -> pd.DataFrame:
        """What the run assumed, changed or left out: `scenario` and `note`."""
        of_case = stored.read_about(self.store.case_table("buses"))["notes"]
        of_folder = {
            folder: [
                note
                for path in self.files(folder, stored.STAGE_TABLES[task.stage][0])
                for note in stored.read_about(path)["notes"]
            ]
            for folder, task in self.plan.tasks.items()
            if task.stage != "presolve"
        }
        rows = [
            (name, note)
            for name, folders in self.plan.scenarios.items()
            for notes in (
                of_case,
                *(of_folder.get(folder, []) for folder in self.plan.upstream(*folders.values())),
            )
            for note in notes
        ]
        return pd.DataFrame(rows, columns=["scenario", "note"]).drop_duplicates(ignore_index=True)

    def table(
        self,
        name: str,
        scenario: str | None = None,
        start: Time = None,
        end: Time = None,
        **names: str | int | Sequence[str | int],
    ) -> pd.DataFrame:
        """A table over the study's period, or from `start` up to `end`.

        With no `scenario`, it has all that have the table, and a column `scenario`. Further keywords keep the rows
        with those names: `table("flows", "core", branch=["A1", "A2"])`.
        """
        choose(name, compose.NAMES, "table")
        scenario = None if scenario is None else choose(scenario, self.scenarios, "scenario")
        if name in compose.OVER_PERIOD and (start or end):
            raise StudyError(f"The table '{name}' is about the whole period. Leave out `start` and `end`.")
        wanted = {
            column: [str(v) for v in ([value] if isinstance(value, str | int) else value)]
            for column, value in names.items()
        }
        found = {}
        for each in self.scenarios if scenario is None else [scenario]:
            reader = Reader(self, each, as_time(start), as_time(end), {} if name in compose.OVER_PERIOD else wanted)
            frame = compose.compose_table(name, reader)
            if frame is not None:
                found[each] = frame
        if not found:
            whose = "No scenario has a" if scenario is None else f"The scenario '{scenario}' has no"
            raise StudyError(f"{whose} table '{name}'. {compose.absent_because(name)}")
        frame = found[scenario] if scenario else compose.stack([f.assign(scenario=key) for key, f in found.items()])
        for column, values in wanted.items():
            if column not in frame:
                raise StudyError(f"The table '{name}' has no column '{column}'. {suggestion(column, frame.columns)}")
            frame = frame[frame[column].astype(str).isin(values)]
        order = sorted(frame.columns, key=lambda column: column != "scenario")
        return frame[order].reset_index(drop=True)

    def tables(self) -> pd.DataFrame:
        """Which scenarios have which table: `table` and `scenario`."""
        first = self.steps["time"].iloc[0]
        readers = {name: Reader(self, name, first, first) for name in self.scenarios}
        rows = [(name, each) for name in compose.NAMES for each in readers if compose.exists(name, readers[each])]
        return pd.DataFrame(rows, columns=["table", "scenario"])

    def explain_price(
        self,
        zone: str | None = None,
        time: Time = None,
        scenario: str | None = None,
        *,
        against: str | None = None,
        bus: str | None = None,
    ) -> pd.DataFrame:
        """The terms that add up to the price of a zone or bus, or to that less the price of the one `against`.

        This and the next three methods explain every step if they get no `time`.
        """
        from fbmc.explain.price import explain_price

        return explain_price(self, scenario, time, zone, bus, against)

    def marginal_bids(self, time: Time = None, scenario: str | None = None) -> pd.DataFrame:
        """The bids that set the prices."""
        from fbmc.explain.marginal_bids import marginal_bids

        return marginal_bids(self, scenario, time)

    def explain_ram(
        self,
        cne: str,
        time: Time = None,
        scenario: str | None = None,
        *,
        contingency: str = "",
        direction: str | None = None,
    ) -> pd.DataFrame:
        """A CNEC's way from Fmax to RAM, through each iteration of refinement."""
        from fbmc.explain.ram import explain_ram

        return explain_ram(self, scenario, time, cne, contingency, direction)

    def explain_flow(self, branch: str, time: Time = None, scenario: str | None = None) -> pd.DataFrame:
        """A branch's flow by its causes, and what redispatch did about it."""
        from fbmc.explain.flow import explain_flow

        return explain_flow(self, scenario, time, branch)

    def compare(
        self, first: str | None = None, second: str | None = None, *, other: "Results | None" = None
    ) -> pd.DataFrame:
        """The settings that differ, and the summaries, of two scenarios.

        With an `other` study, `second` is one of its scenarios. With no names, those of the same name are compared.
        """
        from fbmc.explain.compare import compare

        return compare(self, first, other, second)

    def domain_corners(
        self, time: Time = None, scenario: str | None = None, *, zones: Sequence[str] = ()
    ) -> pd.DataFrame:
        """The corners of the domain's cut along two zones, each with the constraint that leads to the next."""
        from fbmc.explain.domain_cut import cut_domain

        return cut_domain(self, scenario, time, zones).corners

    def figure(self, name: str, scenario: str | Sequence[str] | None = None, **options: Any) -> "Chart":
        """A figure of the report as an Altair chart. Its `save` writes PNG, SVG or PDF."""
        from fbmc.figures.catalogue import figure

        return figure(self, name, [scenario] if isinstance(scenario, str) else list(scenario or ()), options)

    def export_domain(self, path: str | Path, scenario: str) -> None:
        """Writes a scenario's domain in the layout of JAO's CSV download."""
        from fbmc.tables.jao_export import jao_csv

        if not self.plan.all_margins:
            raise StudyError("Only the binding rows of the domain are stored. Run the study with `output.domain: all`.")
        stored.write_text(
            Path(path),
            jao_csv(self.table("domain", scenario), self.steps["time"], self.settings["scenarios"][scenario]),
        )

    def files(self, folder: str, table: str) -> list[Path]:
        return [self.store.table(folder, table, chunk) for chunk in self.plan.chunks_of(stored.stage_of(folder))]


def as_time(time: Time) -> pd.Timestamp | None:
    if time is None:
        return None
    try:
        stamp = pd.Timestamp(datetime.fromisoformat(time) if isinstance(time, str) else time).as_unit("ns")
    except (ValueError, TypeError):
        raise StudyError(f"'{time}' is not a time. Write it like 2020-01-31 or \"2020-01-31 18:00\".") from None
    return stamp.tz_convert(None) if stamp.tzinfo else stamp
