"""Flow-based market coupling studies. `Results` opens what a run has stored."""

from typing import TYPE_CHECKING

from fbmc.bundled import BUNDLED
from fbmc.errors import StudyError

if TYPE_CHECKING:
    from fbmc.results import Results

__all__ = ["MODULE", "SNAKEFILE", "Results", "StudyError"]
__version__ = "1.0.0"
SNAKEFILE = str(BUNDLED / "workflow" / "rules" / "main.smk")
"""For Snakemake's `include`."""
MODULE = str(BUNDLED / "workflow" / "rules" / "module.smk")
"""For Snakemake's `module`."""


def __getattr__(name: str) -> object:
    # Every job imports this package, and few of them need the reader of results.
    if name == "Results":
        from fbmc.results import Results

        return Results
    raise AttributeError(f"module 'fbmc' has no attribute {name!r}")
