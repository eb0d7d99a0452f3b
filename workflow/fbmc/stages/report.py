"""Writes the report of the run that has just finished."""

from fbmc.page.report import report
from fbmc.plan import Plan
from fbmc.results import Results
from fbmc.store import Store, write_text


def run(store: Store, plan: Plan) -> None:
    write_text(store.report, report(Results(store.root, plan)))
