"""Checks the settings against the case before anything is solved, and cuts the period into chunks."""

from collections.abc import Callable, Iterator
from pathlib import Path

import pandas as pd

from fbmc import checksums
from fbmc.capacity.borders import borders_of
from fbmc.capacity.cnecs import named_cnes, zone_limits
from fbmc.capacity.gsk import strategy_per_zone
from fbmc.case.model import Case
from fbmc.case.readers.gsk_file import read_weights
from fbmc.case.schema import NO_ZONES, SERIES, UNZONED, View
from fbmc.case.source import Faults
from fbmc.chunks import Chunk, chunks_of, within_case
from fbmc.errors import StudyError
from fbmc.grid.balance import check_must_run
from fbmc.grid.outages import find_branches
from fbmc.grid.power_flow import Grid
from fbmc.grid.zones import Zones, split_by_island, zones_from
from fbmc.plan import Plan, Size
from fbmc.settings import CaseSettings, Scenario, Study
from fbmc.store import Store, read_about
from fbmc.tasks import tasks_of

During = Callable[[pd.Timestamp, pd.Timestamp], Case]


def run(store: Store, study: Study) -> None:
    def during(start: pd.Timestamp, end: pd.Timestamp) -> Case:
        return store.read_case(Chunk(start, end), [name for name in SERIES if not name.endswith("_actual")])

    case = store.read_case(None, series=())
    check_study(study, case, during)
    make_plan(study, case, read_about(store.case_table("buses"))["inputs"]).save(store.plan)


def make_plan(study: Study, case: Case, case_checksum: str) -> Plan:
    tasks, chunks = tasks_of(study), _chunks(study, case)
    inputs: dict[str, str] = {}
    for folder, task in tasks.by_folder.items():
        own = (checksums.of_file(Path(file)) for file in task.files)
        inputs[folder] = checksums.of_texts(case_checksum, *own, *(inputs[need] for need in task.needs.values()))
    steps = max(int(case.times.searchsorted(c.end)) - int(case.times.searchsorted(c.start)) for c in chunks)
    size = Size(len(case["buses"]), len(case["branches"]), _elements(case), steps)
    return Plan(
        study.model_dump(mode="json"), [c.name for c in chunks], tasks.by_scenario, tasks.by_folder, inputs, size
    )


def _elements(case: Case) -> int:
    return sum(len(case[table]) for table in ("buses", "branches", "generators", "loads"))


def _chunks(study: Study, case: Case) -> list[Chunk]:
    return chunks_of(study.period, case.times, _elements(case), study.case.timezone)


def check_study(study: Study, case: Case, during: During) -> None:
    """`case` needs no series: `during` gives them, a chunk at a time."""
    tasks, grid, faults, chunks = tasks_of(study), Grid(case), Faults(), []
    with faults.collecting():
        chunks = _chunks(study, case)
    # Only the settings that reach a scenario's last stage, so that a default which it does not use is no fault.
    used = {
        name: tasks.by_folder[stages.get("redispatch", stages["market"])] for name, stages in tasks.by_scenario.items()
    }
    scenarios = {name: task.scenario for name, task in used.items()}
    zones = zones_from(split_by_island(grid.buses, case["buses"]["zone"].to_numpy(), grid.island)[0])
    for name, scenario in scenarios.items():
        for check in _checks(scenario, study.case, case, grid, zones):
            with faults.collecting(f"Scenario {name}: "):
                check()
    if not all(scenario.flow_based.domain for scenario in scenarios.values()):
        with faults.collecting():
            borders = borders_of(case, grid, zones)
            for table in ("ntc", "lta"):
                borders.directed(case[table], f"{table}_mw", case.times[:0], table)
        with faults.collecting():
            zone_limits(case, zones)
        for chunk in chunks:
            before, part = len(faults.messages), during(chunk.start, chunk.end)
            views: list[View] = ["", "_d2"] if part.has_d2 else [""]
            with faults.collecting():
                for view in views:
                    check_must_run(part, grid, view)
            if len(faults.messages) > before:
                break
    faults.stop_if_any()


def _checks(
    scenario: Scenario, reading: CaseSettings, case: Case, grid: Grid, zones: Zones
) -> Iterator[Callable[[], object]]:
    flow_based, contingencies = scenario.flow_based, scenario.security.contingencies
    if scenario.ntc.source == "table" and case["ntc"].empty:
        yield lambda: _refuse("ntc.source is `table`, but the case has no `ntc` table. Add one, or use `thermal`.")
    if scenario.market.design not in ("nodal", "uniform") and UNZONED in zones.parent:
        yield lambda: _refuse(NO_ZONES)
    file = flow_based.domain or flow_based.gsk_file
    if file and not Path(file).is_file():
        yield lambda: _refuse(f"{file} does not exist. Relative paths start from the working directory.")
    elif flow_based.gsk_file:
        yield lambda: read_weights(Path(str(file)), Case({**case.tables, "steps": case["steps"][:0]}), reading, [])
    if flow_based.domain:
        return
    if isinstance(contingencies, dict):
        yield lambda: find_branches(
            grid, [b for lost in contingencies.values() for b in lost], "security.contingencies"
        )
    if isinstance(cnes := flow_based.cnes, list):
        yield lambda: named_cnes(cnes, grid)
    yield lambda: zones.index(flow_based.region or [], "flow_based.region")
    yield lambda: strategy_per_zone(flow_based.gsk, zones)
    if flow_based.fitted:
        yield lambda: within_case(flow_based.training, case.times, "flow_based.training", reading.timezone)


def _refuse(message: str) -> None:
    raise StudyError(message)
