"""What a run prints at its end: the comparison, what it assumes, and where the results are."""

import textwrap
from collections.abc import Iterator

import pandas as pd

from fbmc.errors import listing, shortened
from fbmc.results import Results
from fbmc.settings.forecast import ViewSettings

_WIDTH = 110
_FURTHER = [
    *("balancing_cost", "countertrade_mwh", "start_cost", "stored_cost", "make_whole_payment", "auction_revenue"),
    *("unused_capacity_mwh", "adverse_flow_mwh", "ftr_revenue", "ftr_payout", "complementary_charge"),
]
_DOUBTS = {
    "market_shed_mwh": "The market sheds {:,.1f} MWh of load.",
    "shed_mwh": "Redispatch sheds {:,.1f} MWh of load.",
    "market_dumped_mwh": "The market dumps {:,.1f} MWh of surplus, at `voll`.",
    "dumped_mwh": "After redispatch, {:,.1f} MWh of surplus are dumped, at `voll`.",
    "unconverged_hours": "RAM refinement did not settle in {:,g} h. See the table `refinement`.",
    "relaxed_hours": "Network limits had to give way in {:,g} h. See the table `relaxations`.",
    "ftr_shortfall": "The congestion rent falls short of the FTRs' payouts by {:,.2f}. See the table `ftr_adequacy`.",
}


def summary_text(results: Results, summary: pd.DataFrame, grid_check: pd.DataFrame) -> str:
    start, end = results.plan.period.start, results.plan.period.end
    span = f", {start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}" if len(results.steps) > 1 else ""
    lines = [
        f"{results.settings['name']}: {summary['hours'].iloc[0]:,g} h{span}",
        "",
        _comparison(summary, conditions(results)),
        "",
        *_further(summary),
    ]
    lines += [
        "Assumptions and notes:",
        *_bullets(results, [*_assumptions(results), *results.notes.itertuples(index=False)]),
    ]
    if found := doubts(results, summary):
        lines += ["", "Take care:", *_bullets(results, found)]
    lines.append("")
    if len(grid_check):
        lines.append(f"Grid check: pandapower gives the same flows in {len(grid_check)} sampled final dispatches.")
    lines.append(f"Results: {results.store.summary}, and in Python: fbmc.Results({str(results.store.root)!r})")
    return "\n".join(lines) + "\n"


def doubts(results: Results, summary: pd.DataFrame) -> list[tuple[str, str]]:
    """Each scenario's reasons not to take its figures at face value."""
    found = [
        (row["scenario"], text.format(row[column]))
        for column, text in _DOUBTS.items()
        if column in summary
        for _, row in summary[summary[column] > 1e-3].iterrows()
    ]
    if "mip_gap" in summary:
        for _, row in summary[summary["mip_gap"] > 0].iterrows():
            slack = row["mip_gap"] * abs(row["generation_cost"])
            text = f"The MIP gap is up to {row['mip_gap']:.2%}, so differences below about {slack:,.0f} may be chance."
            found.append((row["scenario"], text))
    if max(conditions(results)) > 0:
        text = (
            "The scenarios differ in their series, outturn, `voll` or `chronological`. "
            "Welfare is ranked only among those that agree."
        )
        found += [(name, text) for name in results.scenarios]
    for name in (name for name, stages in results.plan.scenarios.items() if "ftr" in stages):
        worst = results.table("ftr_overloads", name).groupby("cne")["overload_mw"].max().sort_values(ascending=False)
        if len(worst):
            branches = listing(f"{cne} by {mw:,.1f} MW" for cne, mw in worst.items())
            found.append((name, f"The FTRs fail the feasibility test. They overload {branches}. See `ftr_overloads`."))
    return found


def conditions(results: Results) -> list[int]:
    """A number per scenario, equal for those whose welfare can be compared."""
    seen = [
        (
            own["market"]["voll"],
            own["market"]["chronological"],
            own["forecast"]["level"],
            own["forecast"]["day_ahead"],
            own["redispatch"]["outturn"],
        )
        for own in results.settings["scenarios"].values()
    ]
    return [seen.index(each) for each in seen]


def _comparison(summary: pd.DataFrame, alike: list[int]) -> str:
    money = summary[["generation_cost", "redispatch_cost", "total_cost", "congestion_rent"]]
    money = money.assign(
        welfare_vs_best=summary["net_welfare"] - summary["net_welfare"].groupby(alike).transform("max")
    )
    digits = 0 if summary["generation_cost"].abs().max() > 1e5 else 2
    shown = (money.round(digits) + 0.0).map(lambda value: "-" if pd.isna(value) else f"{value:,.{digits}f}")
    if "total_cost_ci" in summary:
        shown.insert(3, "±_95%", summary["total_cost_ci"].map(lambda ci: "-" if pd.isna(ci) else f"{ci:,.{digits}f}"))
    shown["equal_prices"] = summary["price_convergence"].map("{:.0%}".format)
    shown.columns = pd.Index([f" {name.replace('_', ' ')}" for name in shown.columns])
    return shown.set_axis(summary["scenario"].to_list()).to_string()


def _further(summary: pd.DataFrame) -> list[str]:
    """The figures of the features that the study uses."""
    used = summary.set_index("scenario").reindex(columns=_FURTHER).rename_axis(None)
    used = used.loc[:, (used.abs() > 1e-3).any()].dropna(how="all")
    shown = (used.round() + 0.0).map(lambda value: "-" if pd.isna(value) else f"{value:,.0f}")
    shown.columns = pd.Index([" " + name.replace("_mwh", " MWh").replace("_", " ") for name in used.columns])
    return [shown.to_string(), ""] if used.size else []


def _assumptions(results: Results) -> Iterator[tuple[str, str]]:
    for name, settings in results.settings["scenarios"].items():
        stages = results.plan.scenarios[name]
        if not settings["market"]["chronological"]:
            yield name, "Steps are independent: no unit commitment, ramps or storage."
        else:
            yield name, "Windows of {window_h} h keep {keep_h} h.".format(**settings["chronological"])
            if settings["chronological"]["commitment"] == "relaxed":
                yield name, "Commitment is relaxed: units may be partly on, which understates costs."
        if "auction" in stages and settings["auction"]["forecast"]:
            yield name, "Traders bid for capacity on a forecast of their own."
        if "domain" in stages and settings["forecast"]["d2"] != ViewSettings().model_dump(mode="json"):
            yield name, "The domain rests on a D-2 forecast with factors or errors."
        if "redispatch" not in stages:
            continue
        contingencies = settings["security"]["contingencies"]
        if contingencies == "none":
            yield name, "No outages: only the intact grid is kept within its limits (N-0)."
        else:
            which = "each single branch" if contingencies == "all" else listing(contingencies)
            yield name, f"The grid is kept secure against the outage of {which}."
        outturn = settings["redispatch"]["outturn"]
        if not outturn:
            yield name, "No error after the market: redispatch meets the day-ahead series."
        elif outturn["draws"] > 1:
            yield name, f"Figures after redispatch are means over {outturn['draws']:,} sampled outturns."
        else:
            yield name, "Redispatch meets the outturn, and `balancing_cost` is the part that forecast errors cause."
        if settings["redispatch"]["cooperation"] == "none":
            yield name, "Operators do not cooperate: each area keeps its scheduled net position."
        if settings["redispatch"]["method"] == "countertrade":
            yield name, "Countertrade moves zones along their GSK. Single units do the rest, which is `off_key_mwh`."
        markup = settings["redispatch"]["markup"]
        yield (
            name,
            f"Redispatch pays a markup of {markup:g} per MWh moved." if markup else "Redispatch is at cost.",
        )


def _whose(results: Results, names: list[str]) -> str:
    """In a sweep, by what the scenarios have in common."""
    groups: dict[str, set[str]] = {}
    for name, point in results.settings["swept"].items():
        for label in (point["scenario"], *(f"{key}={value}" for key, value in point["values"].items())):
            groups.setdefault(label, set()).add(name)
    labels, left = [], set(names)
    for label, members in sorted(groups.items(), key=lambda group: -len(group[1])):
        if len(members) > 1 and members <= left:
            labels.append(label)
            left -= members
    return listing([*labels, *(name for name in names if name in left)])


def _bullets(results: Results, notes: list[tuple[str, str]]) -> list[str]:
    holders: dict[str, list[str]] = {}
    for scenario, note in notes:
        holders.setdefault(note, []).append(scenario)
    holders = {shortened(note): names for note, names in holders.items()}
    texts = [
        note if len(names) == len(results.scenarios) else f"{_whose(results, names)}: {note}"
        for note, names in holders.items()
    ]
    return [
        textwrap.fill(text, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
        for text in texts
    ]
