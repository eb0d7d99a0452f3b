"""Sums up the scenarios, and makes this run the one that `Results` opens."""

from fbmc.report.summary import summarise
from fbmc.report.text import summary_text
from fbmc.results import Results
from fbmc.store import Store, read_table, write_text
from fbmc.study.plan import Plan
from fbmc.tables.csv_text import as_text


def run(store: Store, plan: Plan) -> None:
    results = Results(store.root, plan)
    summary = summarise(results)
    text = summary_text(results, summary, read_table(store.grid_check))
    write_text(store.summary, as_text(summary).to_csv(index=False, lineterminator="\n"))
    write_text(store.summary_text, text)
    plan.save(store.manifest)
