"""What went into a run."""

from typing import TYPE_CHECKING

from fbmc.store import read_about

if TYPE_CHECKING:
    from fbmc.results import Results


def input_files(results: "Results") -> dict[str, str]:
    """Each file's SHA-256. Those of an installed data set go by their place in it."""
    files: dict[str, str] = read_about(results.store.case_table("buses"))["files"]
    return {name.rpartition("site-packages/")[2]: checksum for name, checksum in files.items()} | results.plan.files
