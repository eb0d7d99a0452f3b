import ast
import subprocess
import sys

from harness import ROOT

PACKAGE = ROOT / "workflow" / "fbmc"
LAYERS = {"case": 0, "grid": 1, "clearing": 2, "capacity": 3, "market": 4, "redispatch": 4, "report": 5, "stages": 6}
FILES = {"store", "plan", "results", "workflow"}


def test_imports_point_one_way_and_the_mathematics_knows_no_files():
    for layer, height in LAYERS.items():
        for path in (PACKAGE / layer).rglob("*.py"):
            imports = [node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.ImportFrom)]
            names = {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
            used = {name.split(".")[1] for name in names if name.startswith("fbmc.")} - {layer}
            assert not {other for other in used if LAYERS.get(other, -1) >= height}, path
            assert height > 4 or not used & FILES, path


def test_ordinary_jobs_do_not_import_the_heavy_libraries():
    code = "import sys, fbmc.stages.run, fbmc.stages.market, fbmc.stages.redispatch, fbmc.stages.refinement; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "highspy" in loaded
    assert not {"pandapower", "snakemake", "networkx", "pyomo", "altair", "scipy.optimize"} & set(loaded)
