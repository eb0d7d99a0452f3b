"""What a run prints at its end: the comparison, what it assumes, and where the results are."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from fbmc.chunks import Chunk
from fbmc.errors import listing, shortened
from fbmc.results import Results

_WIDTH = 110
_DOUBTS = {
    "market_shed_mwh": "The market sheds {:,.1f} MWh of load.",
    "shed_mwh": "Redispatch sheds {:,.1f} MWh of load.",
    "unconverged_hours": "RAM refinement did not settle in {:,g} h. See the table `refinement`.",
    "relaxed_hours": "Network limits had to give way in {:,g} h. See the table `relaxations`.",
}


def summary_text(results: Results, summary: pd.DataFrame, grid_check: pd.DataFrame) -> str:
    start, end = Chunk.named(results.plan.chunks[0]).start, Chunk.named(results.plan.chunks[-1]).end
    span = f", {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}" if len(results.steps) > 1 else ""
    lines = [
        f"{results.settings['name']}: {summary['hours'].iloc[0]:,g} h{span}",
        "",
        _comparison(summary),
        "",
    ]
    lines += [
        "Assumptions and notes:",
        *_bullets(results, [*_assumptions(results), *results.notes.itertuples(index=False)]),
    ]
    doubts = [
        (row["scenario"], text.format(row[column]))
        for column, text in _DOUBTS.items()
        for _, row in summary[summary[column] > 1e-3].iterrows()
    ]
    if doubts:
        lines += ["", "Take care:", *_bullets(results, doubts)]
    lines.append("")
    if len(grid_check):
        lines.append(f"Grid check: pandapower gives the same flows in {len(grid_check)} sampled final dispatches.")
    lines.append(f"Results: {results.store.summary}, and in Python: fbmc.Results({str(results.store.root)!r})")
    return "\n".join(lines) + "\n"


def _comparison(summary: pd.DataFrame) -> str:
    money = summary[["generation_cost", "redispatch_cost", "total_cost", "congestion_rent"]]
    money = money.assign(welfare_vs_best=summary["net_welfare"] - summary["net_welfare"].max())
    digits = 0 if summary["generation_cost"].abs().max() > 1e5 else 2
    shown = (money.round(digits) + 0.0).map(lambda value: "-" if pd.isna(value) else f"{value:,.{digits}f}")
    shown["equal_prices"] = summary["price_convergence"].map("{:.0%}".format)
    shown.columns = pd.Index([f" {name.replace('_', ' ')}" for name in shown.columns])
    return shown.set_axis(summary["scenario"].to_list()).to_string()


def _assumptions(results: Results) -> Iterator[tuple[str, str]]:
    for name, settings in results.settings["scenarios"].items():
        stages = results.plan.scenarios[name]
        yield name, "Steps are independent: no unit commitment, ramps or storage."
        if "redispatch" not in stages:
            continue
        contingencies = settings["security"]["contingencies"]
        if contingencies == "none":
            yield name, "No outages: only the intact grid is kept within its limits (N-0)."
        else:
            which = "each single branch" if contingencies == "all" else listing(contingencies)
            yield name, f"The grid is kept secure against the outage of {which}."
        yield name, "Perfect forecasts: redispatch meets the day-ahead series."
        markup = settings["redispatch"]["markup"]
        yield (
            name,
            f"Redispatch pays a markup of {markup:g} per MWh moved." if markup else "Redispatch is at cost.",
        )


def _bullets(results: Results, notes: list[tuple[str, str]]) -> list[str]:
    holders: dict[str, list[str]] = {}
    for scenario, note in notes:
        holders.setdefault(note, []).append(scenario)
    holders = {shortened(note): names for note, names in holders.items()}
    texts = [
        note if len(names) == len(results.scenarios) else f"{listing(names)}: {note}" for note, names in holders.items()
    ]
    return [
        textwrap.fill(text, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for text in texts
    ]
