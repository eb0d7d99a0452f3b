"""Checksums of inputs and of the code, by which results are traced and known to be stale."""

import hashlib
import platform
from functools import cache
from importlib.metadata import version
from pathlib import Path

from fbmc import __version__

_CODE = (".py", ".html", ".css", ".js")
_LIBRARIES = ("highspy", "numpy", "pandapower", "pandas", "pyarrow", "pyomo", "scipy", "snakemake")


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_texts(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def of_code() -> str:
    """Changes with every version of the package, numbered or not."""
    return of_texts(*map(of_file, sorted(file for file in Path(__file__).parent.rglob("*") if file.suffix in _CODE)))


@cache
def versions() -> dict[str, str]:
    own = {"fbmc-workflow": f"{__version__}, code {of_code()}", "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}
