"""Opens what a run has stored."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from fbmc import store as stored
from fbmc.case.model import Case
from fbmc.case.plants import with_plants
from fbmc.chunks import Chunk
from fbmc.errors import StudyError, listing, suggestion
from fbmc.plan import Plan
from fbmc.report import tables
from fbmc.report.swept import swept_columns
from fbmc.store import Filters, Store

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
        if name not in tables.NAMES:
            raise StudyError(f"There is no table '{name}'. {suggestion(name, tables.NAMES)}")
        if scenario is not None and scenario not in self.plan.scenarios:
            raise StudyError(f"There is no scenario '{scenario}'. {suggestion(scenario, self.scenarios)}")
        if name in tables.OVER_PERIOD and (start or end):
            raise StudyError(f"The table '{name}' is about the whole period. Leave out `start` and `end`.")
        wanted = {
            column: [str(v) for v in ([value] if isinstance(value, str | int) else value)]
            for column, value in names.items()
        }
        found = {}
        for each in self.scenarios if scenario is None else [scenario]:
            reader = Reader(self, each, _time(start), _time(end), {} if name in tables.OVER_PERIOD else wanted)
            frame = tables.compose(name, reader)
            if frame is not None:
                found[each] = frame
        if not found:
            whose = "No scenario has a" if scenario is None else f"The scenario '{scenario}' has no"
            raise StudyError(f"{whose} table '{name}'. {tables.absent_because(name)}")
        frame = found[scenario] if scenario else tables.stack([f.assign(scenario=key) for key, f in found.items()])
        for column, values in wanted.items():
            if column not in frame:
                raise StudyError(f"The table '{name}' has no column '{column}'. {suggestion(column, frame.columns)}")
            frame = frame[frame[column].astype(str).isin(values)]
        order = sorted(frame.columns, key=lambda column: column != "scenario")
        return frame[order].reset_index(drop=True)

    def export_domain(self, path: str | Path, scenario: str) -> None:
        """Writes a scenario's domain in the layout of JAO's CSV download."""
        from fbmc.report.jao_export import jao_csv

        if not self.plan.all_margins:
            raise StudyError(
                "Only the binding rows of the domain are stored. Run the study with `storage.domain: all`."
            )
        stored.write_text(
            Path(path),
            jao_csv(self.table("domain", scenario), self.steps["time"], self.settings["scenarios"][scenario]),
        )

    def files(self, folder: str, table: str) -> list[Path]:
        return [self.store.table(folder, table, chunk) for chunk in self.plan.chunks_of(stored.stage_of(folder))]


def _time(time: Time) -> pd.Timestamp | None:
    if time is None:
        return None
    stamp = pd.Timestamp(time)
    return stamp.tz_convert(None) if stamp.tzinfo else stamp


class Reader:
    """The stored tables of one scenario, reading only the chunks and rows that are asked for."""

    def __init__(
        self,
        results: Results,
        scenario: str,
        start: pd.Timestamp | None,
        end: pd.Timestamp | None,
        names: dict[str, list[str]],
    ) -> None:
        self._results, self._names = results, names
        self._during = stored.time_filters(start, end)
        self.settings, self.period = results.settings["scenarios"][scenario], results.plan.period
        self.all_margins = results.plan.all_margins
        self.folders = results.plan.scenarios[scenario]
        chunks = [Chunk.named(name) for name in results.plan.chunks]
        # One chunk at least, so that an empty answer has its columns.
        self.chunks = [
            c for c in chunks if (start is None or c.end > start) and (end is None or c.start < end)
        ] or chunks[:1]
        times = results.steps["time"]
        self._times = times[(times >= (start or times.min())) & ((times < end) if end else True)]

    def reference(self) -> "Reader":
        return Reader(self._results, self._results.settings["reference"], None, None, {})

    @cached_property
    def case(self) -> Case:
        """With no series. In a chronological scenario, its generators are all that `dispatch` lists."""
        case, market = self._results.store.read_case(self.period, series=()), self.settings["market"]
        return with_plants(case, market["voll"]) if market["chronological"] else case

    def needed(self, stage: str, table: str, chunk: Chunk) -> pd.DataFrame:
        frame = self.read(stage, table, chunk)
        assert frame is not None
        return frame

    def times(self, chunk: Chunk) -> pd.Series:
        return self._times[(self._times >= chunk.start) & (self._times < chunk.end)]

    def has(self, stage: str, table: str) -> bool:
        """Whether the scenario has the stage, and every chunk of it has run. Only presolve may not have."""
        return stage in self.folders and all(path.exists() for path in self._results.files(self.folders[stage], table))

    def read(self, stage: str, table: str, chunk: Chunk) -> pd.DataFrame | None:
        """None if the table does not apply to the scenario."""
        path = self._results.store.table(self.folders[stage], table, chunk.name)
        about = stored.read_about(path)
        if about["inputs"] != self._results.plan.made_from(self.folders[stage], chunk.name):
            raise StudyError(
                f"{path} was made from other input files than the rest of these results. Run the study to its end; "
                "if that does not mend it, delete the file and run again."
            )
        if not about["columns"]:
            return None
        filters: Filters = [
            (column, "in", names) for column, names in self._names.items() if column in about["columns"]
        ]
        if not about["rows"]:
            frame = stored.read_table(path)
        elif self._during and "time" in about["columns"] and table not in ("gsk", "cnecs"):
            frame = stored.read_table(path, filters + self._during)
        else:
            frame = stored.read_table(path, filters)
        return frame.astype(dict.fromkeys(frame.select_dtypes("category").columns, object))
