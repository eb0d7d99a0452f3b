"""How a job ends: a fault of the input as one message, in its log and on the screen."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fbmc.errors import StudyError

FAULT = "Error: "


@contextmanager
def logged(log: Path) -> Iterator[None]:
    try:
        yield
    except StudyError as error:
        _write(log, f"{FAULT}{error}\n")
        sys.exit(f"{FAULT}{error}")
    except Exception:
        _write(log, traceback.format_exc())
        raise
    _write(log, "Done.\n")


def _write(log: Path, text: str) -> None:
    with suppress(OSError):  # on a full disk, the message on the screen is the one that matters
        log.write_text(text, encoding="utf-8")
