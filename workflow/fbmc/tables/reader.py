"""The stored tables of one scenario."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd

from fbmc import store as stored
from fbmc.case.model import Case
from fbmc.chunks import Chunk
from fbmc.errors import StudyError
from fbmc.store import Filters

if TYPE_CHECKING:
    from fbmc.results import Results


class Reader:
    """Reads only the chunks and rows that are asked for."""

    def __init__(
        self,
        results: "Results",
        scenario: str,
        start: pd.Timestamp | None = None,
        end: pd.Timestamp | None = None,
        names: dict[str, list[str]] | None = None,
    ) -> None:
        self._results, self._names = results, names or {}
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
        return Reader(self._results, self._results.settings["reference"])

    @cached_property
    def case(self) -> Case:
        """With no series. In a chronological scenario, its generators are all that `dispatch` lists."""
        from fbmc.case.plants import with_plants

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

    def applies(self, stage: str, table: str) -> bool:
        return bool(stored.read_about(self._results.files(self.folders[stage], table)[0])["columns"])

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
