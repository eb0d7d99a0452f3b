"""The study file's settings. `config/README.md` describes each of them."""

import re
from datetime import datetime
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self, get_args
from unicodedata import normalize
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from fbmc.errors import nearest, suggestion
from fbmc.limits import MOST_SCENARIOS

GskStrategy = Literal[
    "flat",
    "capacity",
    "net_position",
    "generation",
    "load",
    "generation_and_load",
    "headroom",
    "footroom",
    "flat_generators",
    "flat_loads",
    "fitted",
    "fitted_nonnegative",
]
GSK_STRATEGIES: tuple[str, ...] = get_args(GskStrategy)
FITTED = ("fitted", "fitted_nonnegative")
Share = Annotated[float, Field(ge=0, le=1)]


def _safe_name(name: str) -> str:
    name = normalize("NFC", name)
    if not re.fullmatch(r"\w([\w .,+=-]{0,98}[\w+=-])?", name):
        raise ValueError(
            "a name has up to 100 letters, digits, spaces and the signs _ - . , + =, and starts with a letter or digit"
        )
    return name


def _time_zone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError(f"'{name}' is not a time zone. {suggestion(name, sorted(available_timezones()))}")
    return name


def _encoding(name: str) -> str:
    try:
        "".encode(name), b"a\0\0\0".decode(name, errors="ignore")
    except LookupError:
        raise ValueError(f"'{name}' is not a text encoding; write it like cp1250") from None
    return name


def _iso_time(value: object) -> object:
    # pydantic would read `2020` as seconds since 1970.
    try:
        return value if isinstance(value, datetime) else datetime.fromisoformat(str(value))
    except ValueError:
        raise ValueError(f"'{value}' is not a time; write it like 2020-01-31 or 2020-01-31 18:00") from None


def _names(value: object) -> list[str]:
    if not isinstance(value, list) or not all(isinstance(name, str | int) for name in value) or not value:
        raise ValueError("write a list of one or more names, such as [A, B]")
    return sorted({normalize("NFC", str(name)) for name in value})


def _word_or_names(value: object, words: tuple[str, ...]) -> object:
    if isinstance(value, str) and value not in words:
        raise ValueError(f"'{value}' is unknown. {suggestion(value, words)} Branch names go in a list: [{value}]")
    return value if isinstance(value, str) else _names(value)


def _contingencies(value: object) -> object:
    """Each way to list contingencies becomes a mapping from a name to the branches that it takes out."""
    if value is None or value == []:
        return "none"
    if not isinstance(value, list | dict):
        return _word_or_names(value, ("none", "all"))
    named: dict[str, list[str]] = {}
    for entry in [value] if isinstance(value, dict) else value:
        for name, lost in entry.items() if isinstance(entry, dict) else [(None, entry)]:
            branches = _names(lost if isinstance(lost, list) else [lost])
            label = "+".join(branches) if name is None else str(name)
            if not label or named.setdefault(label, branches) != branches:
                raise ValueError(f"'{label}' must name one contingency; rename it")
    return named


def _gsk(value: object) -> object:
    if not isinstance(value, str | dict):
        raise ValueError("give a strategy, a mapping from zones to strategies, or a file")
    if isinstance(value, str) and PurePath(value).suffix:
        return value
    for name in value.values() if isinstance(value, dict) else [value]:
        if name not in GSK_STRATEGIES:
            raise ValueError(f"'{name}' is not a strategy. {suggestion(str(name), GSK_STRATEGIES)}")
    return value


Name = Annotated[str, AfterValidator(_safe_name)]
Time = Annotated[datetime, BeforeValidator(_iso_time)]


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        unknown = [str(key) for key in given if key not in cls.model_fields] if isinstance(given, dict) else []
        if unknown:
            raise ValueError(" ".join(f"'{key}' is not a setting here. {cls._hint(key)}" for key in unknown))
        return given

    @classmethod
    def _hint(cls, key: str) -> str:
        for section, field in () if nearest(key, cls.model_fields, 0.8) else Scenario.model_fields.items():
            if key.removeprefix(f"{section}.") in getattr(field.annotation, "model_fields", ()):
                return f"A scenario, or `defaults`, takes it as `{section}: {{{key.split('.')[-1]}: ...}}`."
        return suggestion(key, cls.model_fields)


class Span(Settings):
    start: Time | None = None
    end: Time | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.start and self.end and bool(self.start.tzinfo) != bool(self.end.tzinfo):
            raise ValueError("give both `start` and `end` an offset, or neither")
        if self.start and self.end and self.end <= self.start:
            raise ValueError("`end` is exclusive and must come after `start`")
        return self


class Period(Span):
    chunk_days: float | None = Field(None, ge=0.01, le=100_000)


class CaseSettings(Settings):
    format: Literal["tables", "rts-gmlc", "pandapower", "matpower", "ucte", "cgmes", "pypsa"] = "tables"
    path: str | None = None
    tables: str | None = None
    zones_from: Literal["area", "zone"] | None = None
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    decimal: Literal[".", ","] | None = None
    day_first: bool | None = None
    timezone: Annotated[str, AfterValidator(_time_zone)] | None = None

    @model_validator(mode="after")
    def _has_path(self) -> Self:
        if self.path is None and self.format != "rts-gmlc":
            raise ValueError(f"the format '{self.format}' needs a `path`")
        if self.zones_from and self.format != "matpower":
            raise ValueError("`zones_from` is for the format matpower; give other grids zones in `tables`")
        return self


class MarketSettings(Settings):
    design: Literal["nodal", "flow_based", "ntc", "uniform"] = "flow_based"
    voll: float = Field(3000.0, gt=0, le=1e6)


class SecuritySettings(Settings):
    contingencies: Annotated[Literal["none", "all"] | dict[str, list[str]], BeforeValidator(_contingencies)] = "none"


class BaseCaseSettings(Settings):
    method: Literal["nodal", "ntc", "uniform", "zero_exchange"] = "nodal"


class VirtualHub(Settings):
    zone: str
    partner: str | None = None
    outside: str | None = None
    max_mw: float | None = Field(None, ge=0)

    @model_validator(mode="after")
    def _one_far_end(self) -> Self:
        if (self.partner is None) == (self.outside is None):
            raise ValueError("give either `partner`, the hub at the link's other end, or `outside`, the zone there")
        return self


CneRule = Literal["threshold", "cross_border", "congested", "all"]


class FlowBasedSettings(Settings):
    gsk: Annotated[str | dict[str, str], BeforeValidator(_gsk)] = "capacity"
    training: Span = Span()
    cnes: Annotated[CneRule | list[str], BeforeValidator(lambda value: _word_or_names(value, get_args(CneRule)))] = (
        "threshold"
    )
    threshold: Share = 0.05
    outage_threshold: Share = 0.05
    frm: Share = 0.1
    fav_mw: float = 0.0
    f0: Literal["base_case", "zero"] = "base_case"
    min_ram: Share | None = 0.7
    region: Annotated[list[str], BeforeValidator(_names)] | None = None
    hybrid: Literal["advanced", "standard"] = "advanced"
    domain: str | None = None
    virtual_hubs: dict[str, VirtualHub] = {}

    @property
    def gsk_file(self) -> str | None:
        return self.gsk if isinstance(self.gsk, str) and self.gsk not in GSK_STRATEGIES else None

    @property
    def fitted(self) -> list[str]:
        used = self.gsk.values() if isinstance(self.gsk, dict) else [self.gsk]
        return [name for name in FITTED if name in used]

    @model_validator(mode="after")
    def _published(self) -> Self:
        if self.virtual_hubs and not self.domain:
            raise ValueError("`virtual_hubs` describes a published domain; set `domain`, or remove it")
        if self.region and self.domain:
            raise ValueError("a published `domain` has its own region, the zones of its columns; remove `region`")
        return self


class RefinementSettings(Settings):
    max_iterations: int = Field(20, ge=0, le=1000)
    method: Literal["damped", "replace", "tighten"] = "damped"
    tolerance_mw: float = Field(1.0, ge=0)


class NtcSettings(Settings):
    source: Literal["table", "thermal", "base_case", "domain"] | None = None
    share: float = Field(0.5, ge=0)


class RedispatchSettings(Settings):
    objective: Literal["cost", "volume"] = "cost"
    markup: float = Field(0.0, ge=0)


class Scenario(Settings):
    market: MarketSettings = MarketSettings()
    security: SecuritySettings = SecuritySettings()
    base_case: BaseCaseSettings = BaseCaseSettings()
    flow_based: FlowBasedSettings = FlowBasedSettings()
    refinement: RefinementSettings = RefinementSettings()
    ntc: NtcSettings = NtcSettings()
    redispatch: RedispatchSettings = RedispatchSettings()

    @model_validator(mode="after")
    def _not_circular(self) -> Self:
        if self.base_case.method == "ntc" and self.ntc.source == "base_case":
            raise ValueError("`base_case.method: ntc` and `ntc.source: base_case` each need the other; change one")
        return self


class StorageSettings(Settings):
    flows: Literal["all", "loaded"] = "all"
    loaded_above: Share = 0.7
    domain: Literal["all", "binding"] = "all"


class SolverSettings(Settings):
    time_limit_s: float = Field(600.0, gt=0)


class Study(Settings):
    name: Name
    case: CaseSettings
    period: Period = Period()
    storage: StorageSettings = StorageSettings()
    solver: SolverSettings = SolverSettings()
    defaults: Scenario = Scenario()
    scenarios: dict[Name, Scenario] = Field(min_length=1, max_length=MOST_SCENARIOS)
    """With the defaults filled in."""
