"""Checks the settings against the case before anything is solved, and cuts the period into chunks."""

from pathlib import Path

from fbmc import checksums
from fbmc.capacity.borders import borders_of
from fbmc.capacity.cnecs import named_cnes, zone_limits
from fbmc.capacity.gsk import strategy_per_zone
from fbmc.case.model import Case
from fbmc.case.source import Faults
from fbmc.chunks import chunks_of, within_case
from fbmc.errors import StudyError
from fbmc.grid.outages import find_branches
from fbmc.grid.power_flow import Grid
from fbmc.grid.zones import split_by_island, zones_from
from fbmc.plan import Plan
from fbmc.settings import Scenario, Study
from fbmc.store import Store, read_about
from fbmc.tasks import tasks_of


def run(store: Store, study: Study) -> None:
    plan_for(study, store.read_case(None, series=()), read_about(store.case_table("buses"))["inputs"]).save(store.plan)


def plan_for(study: Study, case: Case, case_checksum: str) -> Plan:
    tasks = tasks_of(study)
    elements = sum(len(case[table]) for table in ("buses", "branches", "generators", "loads"))
    chunks = chunks_of(study.period, case.times, elements)
    inputs: dict[str, str] = {}
    for folder, task in tasks.by_folder.items():
        own = (checksums.of_file(Path(file)) for file in task.files)
        inputs[folder] = checksums.of_texts(case_checksum, *own, *(inputs[need] for need in task.needs.values()))
    plan = Plan(study.model_dump(mode="json"), [c.name for c in chunks], tasks.by_scenario, tasks.by_folder, inputs)

    grid, faults = Grid(case), Faults()
    for name, folders in plan.scenarios.items():
        try:
            _check(
                Scenario.model_validate(plan.tasks[folders.get("redispatch", folders["market"])].settings),
                case,
                grid,
            )
        except StudyError as error:
            faults.add(f"Scenario {name}: {error}")
    faults.stop_if_any()
    return plan


def _check(scenario: Scenario, case: Case, grid: Grid) -> None:
    flow_based = scenario.flow_based
    if scenario.ntc.source == "table" and case["ntc"].empty:
        raise StudyError("ntc.source is `table`, but the case has no `ntc` table. Add one, or use `thermal`.")
    if flow_based.domain:
        return
    zones = zones_from(split_by_island(grid.buses, case["buses"]["zone"].to_numpy(), grid.island)[0])
    borders = borders_of(case, grid, zones)
    for table in ("ntc", "lta"):
        borders.directed(case[table], f"{table}_mw", case.times[:0], table)
    zone_limits(case, zones)
    if isinstance(scenario.security.contingencies, dict):
        lost = [branch for branches in scenario.security.contingencies.values() for branch in branches]
        find_branches(grid, lost, "security.contingencies")
    if isinstance(flow_based.cnes, list):
        named_cnes(flow_based.cnes, grid)
    zones.index(flow_based.region or [], "flow_based.region")
    strategy_per_zone(flow_based.gsk, zones)
    if flow_based.fitted:
        within_case(flow_based.training, case.times, "flow_based.training")
