"""Reader for pandapower's JSON and Excel files, and for the networks that it ships."""

import inspect
import json
from pathlib import Path
from typing import Any

import pandapower as pp

from fbmc import input_limits
from fbmc.case.readers.pandapower_net import convert, converting
from fbmc.case.source import Import
from fbmc.case.text.encoding import decoded
from fbmc.errors import StudyError, suggestion
from fbmc.settings.study import CaseSettings

_DATA_PACKAGES = ("pandapower", "pandas", "numpy", "geopandas", "shapely", "geojson", "networkx")
_DATA_BUILTINS = ("bool", "complex", "dict", "float", "frozenset", "int", "list", "set", "str", "tuple")


def read(path: Path, settings: CaseSettings) -> Import:
    with converting(path, "a pandapower network"):
        return convert(_network(path), path, Import())


def _network(path: Path) -> Any:
    if not path.exists():
        return _built_in(str(path))
    input_limits.check_size(path.stat().st_size, path)
    if path.suffix.lower() == ".xlsx":
        input_limits.check_archive(path)
        return pp.from_excel(str(path))
    if path.suffix.lower() != ".json":
        raise StudyError(
            f"{path} is not a .json or .xlsx file. Pickles are not read, as they can run code: use to_json."
        )
    content = path.read_bytes()
    saved = _only_data(json.loads(decoded(content)), path)
    if not isinstance(saved, dict) or not {"bus", "_object"} & set(saved):
        raise StudyError(f"{path} holds no pandapower network. Save it with pandapower.to_json.")
    return pp.from_json_string(json.dumps(saved), convert=True)


def _only_data(value: Any, path: Path) -> Any:
    """Without controllers, which a single power flow ignores. pandapower would import any module that a file names."""
    if isinstance(value, str) and value.lstrip().startswith("{") and ("_module" in value or "\\u" in value):
        return json.dumps(_only_data(json.loads(value), path))
    if isinstance(value, list):
        return [_only_data(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    module, name = str(value.get("_module", "pandas")), str(value.get("_class", "Frame"))
    if (
        name not in _DATA_BUILTINS
        if module == "builtins"
        else module.partition(".")[0] not in _DATA_PACKAGES or name in ("function", "method")
    ):
        raise StudyError(f"{path} holds an object of {module}.{name}, which is code and not grid data. Remove it.")
    return {
        key: _only_data(item, path)
        for key, item in value.items()
        if key not in ("controller", "output_writer", "protection")
    }


def _built_in(name: str) -> Any:
    from pandapower import networks

    known = {
        key: make
        for key, make in inspect.getmembers(networks, inspect.isfunction)
        if make.__module__.startswith("pandapower.networks")
        and all(
            p.default is not p.empty or p.kind == p.VAR_KEYWORD for p in inspect.signature(make).parameters.values()
        )
    }
    if name not in known:
        raise StudyError(f"case.path: '{name}' is neither a file nor in pandapower.networks. {suggestion(name, known)}")
    return known[name]()
