"""Checksums of inputs and of the code, by which results are traced and known to be stale."""

import hashlib
from functools import cache
from pathlib import Path


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_texts(*texts: str) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:16]


@cache
def of_code() -> str:
    """Changes with every version of the package, numbered or not."""
    return of_texts(*map(of_file, sorted(Path(__file__).parent.rglob("*.py"))))
