"""The `fbmc` command."""

import argparse
import sys
from collections.abc import Sequence
from io import TextIOWrapper
from pathlib import Path

from fbmc import __version__
from fbmc.errors import StudyError

_DEFAULT_STUDY = Path("config", "config.yaml")


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="fbmc", description="Work with flow-based market coupling studies.")
    parser.add_argument("--version", action="version", version=f"fbmc-workflow {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    check = commands.add_parser(
        "check",
        help="report every fault of a study and its case, without solving",
        epilog="Example: fbmc check config/config.yaml",
    )
    check.add_argument("study", type=Path, help="a study file; its paths start from the current folder")
    check.add_argument(
        "--write-tables", type=Path, metavar="FOLDER", help="write the imported grid there as CSV, to edit"
    )
    check.set_defaults(run=_check)

    target = "a study file, or a results folder; config/config.yaml by default"
    status = commands.add_parser(
        "status", help="say which jobs are done and which are left", epilog="Example: fbmc status study.yaml"
    )
    status.add_argument("target", type=Path, nargs="?", default=_DEFAULT_STUDY, help=target)
    status.set_defaults(run=_status)

    clean = commands.add_parser(
        "clean",
        help="remove the stored stages that no scenario uses",
        epilog="Example: fbmc clean study.yaml --dry-run",
    )
    clean.add_argument("target", type=Path, nargs="?", default=_DEFAULT_STUDY, help=target)
    clean.add_argument("--dry-run", "-n", action="store_true", help="only list them")
    clean.set_defaults(run=_clean)

    export = commands.add_parser(
        "export-domain",
        help="write a scenario's domain in JAO's CSV layout",
        epilog="Example: fbmc export-domain results/rts-gmlc domain.csv --scenario flow_based",
    )
    export.add_argument("results", help="a study's results folder")
    export.add_argument("file", help="the CSV file to write")
    export.add_argument("--scenario", required=True)
    export.set_defaults(run=_export_domain)

    given = parser.parse_args(arguments)
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal may lack the letters of a name
    try:
        given.run(given)
    except StudyError as error:
        sys.exit(f"Error: {error}")


def _check(given: argparse.Namespace) -> None:
    from fbmc.check import check

    print(check(given.study, given.write_tables))


def _status(given: argparse.Namespace) -> None:
    from fbmc.housekeeping import status

    print(status(given.target))


def _clean(given: argparse.Namespace) -> None:
    from fbmc.housekeeping import clean

    print(clean(given.target, given.dry_run))


def _export_domain(given: argparse.Namespace) -> None:
    from fbmc.results import Results

    Results(given.results).export_domain(given.file, given.scenario)
