"""Which stages each scenario needs, and which settings reach them.

A task is a stage with those settings. Its folder is named after them, so scenarios that agree up to a stage
share it, and a changed setting gives new folders from that stage on.
"""

import hashlib
import json
from dataclasses import dataclass, field
from typing import Any

from fbmc.settings import Scenario, StorageSettings, Study

_DOMAIN_SETTINGS = (
    "gsk",
    "cnes",
    "threshold",
    "outage_threshold",
    "frm",
    "fav_mw",
    "f0",
    "min_ram",
    "region",
    "hybrid",
)


@dataclass(frozen=True)
class Task:
    stage: str
    folder: str
    settings: dict[str, dict[str, Any]]
    """Its own, and those of every task before it."""
    needs: dict[str, str]
    """The folders that it reads, by their role."""
    files: list[str]
    """The user's files that it reads, besides the case."""

    @property
    def scenario(self) -> Scenario:
        """With only the settings that reach this task; the rest have their defaults."""
        return Scenario.model_validate({name: part for name, part in self.settings.items() if name != "storage"})

    @property
    def storage(self) -> StorageSettings:
        return StorageSettings.model_validate(self.settings.get("storage"))


@dataclass
class Tasks:
    by_folder: dict[str, Task] = field(default_factory=dict)
    by_scenario: dict[str, dict[str, str]] = field(default_factory=dict)
    """Each scenario's folder per stage."""


def tasks_of(study: Study) -> Tasks:
    tasks = Tasks()
    for name, scenario in study.scenarios.items():
        chain = _Chain(scenario, study.storage)
        tasks.by_folder |= chain.tasks
        tasks.by_scenario[name] = {task.stage: task.folder for task in chain.tasks.values()}
    return tasks


class _Chain:
    def __init__(self, scenario: Scenario, storage: StorageSettings) -> None:
        self.tasks: dict[str, Task] = {}
        self._scenario = scenario
        self._values = scenario.model_dump(mode="json") | {"storage": storage.model_dump()}
        self._flow_keys = ["storage.flows", "storage.loaded_above"] if storage.flows == "loaded" else []
        self._domain_keys = ["storage.domain"] if storage.domain == "binding" else []
        self._published = False
        market = self._market()
        if not self._published:
            needs = {"sensitivities": self._sensitivities(), "market": market}
            self._add(
                "redispatch",
                scenario.market.design,
                ["redispatch.objective", "redispatch.markup", *self._flow_keys],
                needs,
            )

    def _add(self, stage: str, label: str, keys: list[str], needs: dict[str, str], file: str | None = None) -> str:
        settings: dict[str, dict[str, Any]] = {}
        for folder in needs.values():
            for section, values in self.tasks[folder].settings.items():
                settings.setdefault(section, {}).update(values)
        for section, key in (dotted.split(".") for dotted in keys):
            settings.setdefault(section, {})[key] = self._values[section][key]
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:10]
        folder = f"{stage}/{label}-{digest}"
        self.tasks[folder] = Task(stage, folder, settings, needs, [file] if file else [])
        return folder

    def _sensitivities(self, secure: bool = True) -> str:
        if secure and self._scenario.security.contingencies != "none":
            return self._add("sensitivities", "n-1", ["security.contingencies"], {})
        return self._add("sensitivities", "n-0", [], {})

    def _ntc_keys(self) -> list[str]:
        return ["ntc.source", *([] if self._scenario.ntc.source in ("table", "base_case") else ["ntc.share"])]

    def _base_case_inputs(self) -> tuple[list[str], dict[str, str]]:
        method = self._scenario.base_case.method
        keys = ["base_case.method", "market.voll", *(self._ntc_keys() if method == "ntc" else [])]
        return keys, {"sensitivities": self._sensitivities(secure=method in ("nodal", "zero_exchange"))}

    def _base_case(self) -> str:
        keys, needs = self._base_case_inputs()
        return self._add("base_case", self._scenario.base_case.method, keys + self._flow_keys, needs)

    def _domain(self) -> dict[str, str]:
        """What a market on the domain reads."""
        flow_based = self._scenario.flow_based
        if flow_based.domain:
            self._published = True
            keys = ["flow_based.domain", "flow_based.virtual_hubs", *self._ntc_keys(), *self._domain_keys]
            domain = self._add("published_domain", "file", keys, {}, flow_based.domain)
            return {"domain": domain, "margins": domain}
        needs = {"base_case": self._base_case(), "sensitivities": self._sensitivities()}
        fit = {}
        if flow_based.fitted:
            keys, before = self._base_case_inputs()
            fit["gsk_fit"] = self._add("gsk_fit", "fit", [*keys, "flow_based.gsk", "flow_based.training"], before)
        label = "file" if flow_based.gsk_file else flow_based.gsk if isinstance(flow_based.gsk, str) else "by_zone"
        keys = [f"flow_based.{key}" for key in _DOMAIN_SETTINGS] + self._domain_keys
        needs["domain"] = margins = self._add("domain", label, keys, needs | fit, flow_based.gsk_file)
        refinement = self._scenario.refinement
        if refinement.max_iterations:
            keys = ["refinement.max_iterations", "refinement.method", "refinement.tolerance_mw"]
            margins = self._add("refinement", label, keys + (self._ntc_keys() if flow_based.region else []), needs)
        return needs | {"margins": margins}

    def _market(self) -> str:
        scenario = self._scenario
        design, keys = scenario.market.design, ["market.design", "market.voll"]
        if design == "ntc" or (design == "flow_based" and scenario.flow_based.region):
            keys += self._ntc_keys()
        if design == "flow_based" or (design == "ntc" and scenario.ntc.source == "domain"):
            needs = self._domain()
            self._add("presolve", "domain", self._ntc_keys() if scenario.flow_based.region else [], needs)
        else:
            needs = {"sensitivities": self._sensitivities(secure=design == "nodal")}
            if design == "ntc" and scenario.ntc.source == "base_case":
                needs["base_case"] = self._base_case()
        return self._add("market", design, keys, needs)
