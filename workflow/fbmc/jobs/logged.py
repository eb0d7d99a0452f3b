"""A job's progress, and a fault of the input as one message, in its log and on the screen."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from fbmc.errors import StudyError
from fbmc.progress import LOG

FAULT = "Error: "


@contextmanager
def logged(log: Path, job: str = "") -> Iterator[None]:
    LOG.setLevel(logging.INFO)
    LOG.propagate = False
    logging.raiseExceptions = False  # on a full disk, the message on the screen is the one that matters
    screen = logging.StreamHandler()
    screen.setFormatter(logging.Formatter(f"{job}: %(message)s"))
    LOG.addHandler(screen)
    with suppress(OSError):
        LOG.addHandler(logging.FileHandler(log, "w", encoding="utf-8"))
    try:
        yield
    except StudyError as error:
        LOG.removeHandler(screen)
        LOG.error(f"{FAULT}{error}")
        sys.exit(f"{FAULT}{error}")
    except Exception:
        LOG.removeHandler(screen)
        LOG.exception("The job failed.")
        raise
    LOG.removeHandler(screen)
    LOG.info(f"Done.{_peak_memory()}")


def fault_in(log: Path) -> str:
    """The message with which a job ended, if it has one."""
    with suppress(OSError):
        if found := re.search(f"(?ms)^{FAULT}.*", log.read_text(encoding="utf-8")):
            return found[0].rstrip()
    return ""


def _peak_memory() -> str:
    """Snakemake's benchmark only samples it, every half minute in a long job."""
    with suppress(OSError, IndexError):
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return f" Peak memory: {int(kilobytes) // 1024} MB."
    return ""
