"""Reads study files into settings, with one message for all that is wrong."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from unicodedata import normalize

import yaml
from pydantic import ValidationError
from pydantic_core import ErrorDetails

from fbmc import input_limits
from fbmc.case.source import Faults
from fbmc.case.text.encoding import marked_encoding
from fbmc.errors import StudyError, suggestion
from fbmc.settings.scenario import Scenario
from fbmc.settings.study import CaseSettings, Study, StudyFile
from fbmc.study.sweep import expand
from fbmc.study.unused import unused_settings

_MOST_VALUES = 5_000_000


def load_study(files: Sequence[str | Path], overrides: Mapping[str, Any] | None = None) -> Study:
    """Later files change earlier ones, and `overrides` changes them all, as with Snakemake's own config."""
    given: dict[str, Any] = {}
    for changes in (*(_read_yaml(Path(file)) for file in files), overrides or {}):
        given = _merged(given, changes, depth=4)
    return parse_study(given, " + ".join(map(str, files)) or "The module's config")


def load_case_settings(file: Path) -> CaseSettings | None:
    """The `case` of a study file that has other faults, if that part is sound."""
    try:
        return CaseSettings.model_validate(_read_yaml(file).get("case"))
    except (StudyError, ValidationError):
        return None


def parse_study(given: Mapping[str, Any], where: str = "The study") -> Study:
    scenarios = given.get("scenarios")
    if isinstance(scenarios, Mapping):
        input_limits.check_count(len(scenarios), input_limits.MOST_SCENARIOS, "scenarios", where)
        filled = {name: _with_defaults(given.get("defaults") or {}, own) for name, own in scenarios.items()}
        given = {**given, "scenarios": filled}
    try:
        written = StudyFile.model_validate(given)
    except ValidationError as invalid:
        errors = invalid.errors()
        # A fault in the defaults comes back in every scenario.
        inherited = {(error["loc"][1:], error["msg"]) for error in errors if error["loc"][:1] == ("defaults",)}
        lines = [
            _explain(error)
            for error in errors
            if (error["loc"][2:], error["msg"]) not in inherited or error["loc"][:1] != ("scenarios",)
        ]
        raise Faults([f"{where}: {line}" for line in lines]).error() from None
    try:
        study = _written_out(written, list(given["scenarios"].values()))
    except StudyError as error:
        raise StudyError(f"{where}: {error}") from None
    Faults([f"{where}: {message}" for message in unused_settings(written, study)]).stop_if_any()
    return study


def _written_out(written: StudyFile, as_given: list[Any]) -> Study:
    if len(as_given) != len(written.scenarios):
        raise StudyError("scenarios: two names differ only in how their accents are encoded. Rename one.")
    given = dict(zip(written.scenarios, as_given, strict=True))
    scenarios, swept = expand(given, written.sweep, _swept_scenario) if written.sweep else (written.scenarios, {})
    reference = normalize("NFC", written.reference or next(iter(scenarios)))
    if reference not in scenarios:
        raise StudyError(f"reference: '{reference}' is not a scenario. {suggestion(reference, scenarios)}")
    return Study.model_validate(dict(written) | {"scenarios": scenarios, "swept": swept, "reference": reference})


def _swept_scenario(given: Mapping[str, Any], name: str) -> Scenario:
    try:
        return Scenario.model_validate(given)
    except ValidationError as invalid:
        raise StudyError(f"sweep, scenario '{name}': {_explain(invalid.errors()[0])}") from None


def _explain(error: ErrorDetails) -> str:
    setting = ".".join(str(part) for part in error["loc"] if part != "[key]")
    if error["type"] == "value_error":
        text = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        text = "is missing; add it"
    elif error["type"] in ("model_type", "dict_type"):
        text = f"takes settings as `{{key: value}}`, not {error['input']!r}"
    else:
        text = f"{error['msg'][0].lower()}{error['msg'][1:]}, not {error['input']!r}"
    return (f"{setting}: " if setting else "") + text + ("" if text.endswith((".", "?")) else ".")


def _with_defaults(defaults: Any, own: Any) -> Any:
    """`zones` is one setting, not a section, so a scenario replaces it whole. `null` gives the case's."""
    filled = _merged(defaults, own, depth=2)
    return {**filled, "zones": own["zones"]} if isinstance(own, Mapping) and "zones" in own else filled


def _merged(base: Any, changes: Any, depth: int) -> Any:
    if changes is None and depth and isinstance(base, Mapping):
        return base
    if not (depth and isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: _merged(base.get(key), value, depth - 1) for key, value in changes.items()}}


def _read_yaml(path: Path) -> dict[str, Any]:
    try:
        root = yaml.compose(_utf8(path), yaml.SafeLoader)
        input_limits.check_count(_size(root, {}), _MOST_VALUES, "values", path)
        given = None if root is None else _plain(root, path)
    except OSError as error:
        raise StudyError(f"{path} cannot be read: {error.strerror}.") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise StudyError(f"{path} is not valid YAML: {error}") from None
    if not isinstance(given, dict):
        raise StudyError(f"{path} holds no settings. A study needs `name`, `case` and `scenarios`.")
    return given


def _utf8(path: Path) -> str:
    """Snakemake reads the file too, and takes no other encoding."""
    content = path.read_bytes()
    encoding = marked_encoding(content[:4]) or "utf-8-sig"
    if encoding != "utf-8-sig":
        raise StudyError(f"{path} is {encoding[:6].upper()} text, which Snakemake cannot read. Save it as UTF-8.")
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise StudyError(
            f"{path}, line {line} is not UTF-8, but in a code page such as Windows-1252. Save it as UTF-8."
        ) from None


def _size(node: yaml.Node | None, known: dict[int, int]) -> int:
    """With aliases expanded, by which a short file can be vast."""
    if id(node) not in known:
        children = [] if node is None or isinstance(node, yaml.ScalarNode) else node.value
        known[id(node)] = 1 + sum(_size(child[1] if isinstance(child, tuple) else child, known) for child in children)
    return known[id(node)]


def _plain(node: yaml.Node, path: Path) -> Any:
    """Values stay text until a setting gives them a type. YAML's own guesses turn NO into false and 007 into 7."""
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, path) for item in node.value]
    own: dict[str, Any] = {}
    inherited: dict[str, Any] = {}
    for key, value in node.value:
        where = f"{path}, line {key.start_mark.line + 1}"
        if key.tag.endswith(":merge"):
            for parent in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                if not isinstance(parent, yaml.MappingNode):
                    raise StudyError(f"{where}: `<<` must refer to a mapping.")
                inherited = _plain(parent, path) | inherited
        elif not isinstance(key, yaml.ScalarNode):
            raise StudyError(f"{where}: a key must be plain text.")
        elif key.value in own:
            raise StudyError(f"{where}: '{key.value}' comes twice. Rename or merge the two.")
        else:
            own[key.value] = _plain(value, path)
    return inherited | own
