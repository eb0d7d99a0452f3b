import ast
import subprocess
import sys

from harness import ROOT

PACKAGE = ROOT / "workflow" / "fbmc"
ORDER = [
    "bundled errors arrays progress",
    "__init__ input_limits tidy",
    "checksums settings",
    "case",
    "grid",
    "clearing",
    "capacity",
    "market redispatch chunks",
    "store",
    "study",
    "tables",
    "results",
    "report",
    "stages",
    "explain",
    "figures",
    "page",
    "jobs",
    "workflow commands cli",
]
HEIGHT = {name: height for height, names in enumerate(ORDER) for name in names.split()}
FRONT_DOORS = {"__init__": {"results"}, "results": {"explain", "figures"}}
"""The public classes load these only when they are asked for."""


def imports(node):
    """The parts of the package that it imports to run."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return set()
    if isinstance(node, ast.ImportFrom | ast.Import):
        assert not getattr(node, "level", 0)
        names = [f"{getattr(node, 'module', '')}.{alias.name}".strip(".").split(".") for alias in node.names]
        return {name[1] if name[1] in HEIGHT else "__init__" for name in names if name[0] == "fbmc"}
    return {name for child in ast.iter_child_nodes(node) for name in imports(child)}


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        used = imports(ast.parse(path.read_text(encoding="utf-8"))) - {own} - FRONT_DOORS.get(own, set())
        assert {other for other in used if HEIGHT[other] >= HEIGHT[own]} == set(), path


def loaded_by(modules):
    code = f"import sys, {modules}; print(*sys.modules)"
    return set(subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split())


def test_heavy_libraries_are_loaded_only_where_they_are_needed():
    heavy = {"pandapower", "snakemake", "networkx", "pyomo", "altair", "scipy.optimize"}
    jobs = loaded_by("fbmc.jobs.run, fbmc.stages.market, fbmc.stages.redispatch, fbmc.stages.refinement")
    assert "highspy" in jobs and not heavy & jobs
    assert not (heavy | {"highspy"}) & loaded_by("fbmc.commands.show, fbmc.commands.explain, fbmc.commands.compare")
    assert "pandas" not in loaded_by("fbmc.cli")
