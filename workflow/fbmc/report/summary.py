"""A row of sums over the period for each scenario."""

from math import nan

import pandas as pd

from fbmc.results import Results

CONVERGED_WITHIN = 0.1
_REDISPATCH = ("redispatch_cost", "redispatch_up_mwh", "redispatch_down_mwh", "shed_mwh", "curtailed_mwh")


def summarise(results: Results) -> pd.DataFrame:
    summary = pd.DataFrame([_row(results, scenario) for scenario in results.scenarios])
    # Six decimals are past the solver's tolerance, and would show its noise as a cost of −0.0.
    numbers = summary.select_dtypes("number").columns
    summary[numbers] = summary[numbers].round(6) + 0.0
    return summary


def _row(results: Results, scenario: str) -> dict[str, object]:
    settings, stages = results.settings["scenarios"][scenario]["market"], results.plan.scenarios[scenario]
    voll, hours = settings["voll"], results.steps.set_index("time")["hours"]
    market = results.table("welfare", scenario).sum(numeric_only=True)
    after = dict.fromkeys(_REDISPATCH, nan)
    if "redispatch" in stages:
        after = {name: float(total) for name, total in results.table("redispatch", scenario)[list(after)].sum().items()}  # type: ignore[misc]
    prices = results.table("prices", scenario).groupby("time")["price"]
    unconverged = hours.index[:0]
    if "refinement" in stages:
        converged = results.table("refinement", scenario).groupby("time")["converged"].any()
        unconverged = converged.index[~converged]
    welfare = market["load_value"] - market["generation_cost"]
    lost_load = voll * (market["market_shed_mwh"] + after["shed_mwh"])
    return {
        "scenario": scenario,
        "design": settings["design"],
        "hours": hours.sum(),
        "generation_cost": market["generation_cost"],
        "market_welfare": welfare,
        "consumer_surplus": market["consumer_surplus"],
        "producer_surplus": market["producer_surplus"],
        "congestion_rent": market["net_payment"],
        **{name: market[name] for name in ("load_mwh", "market_shed_mwh", "market_curtailed_mwh")},
        **after,
        "total_cost": market["generation_cost"] + after["redispatch_cost"] + lost_load,
        "net_welfare": welfare - after["redispatch_cost"] - voll * after["shed_mwh"],
        "price_convergence": (prices.max() - prices.min() <= CONVERGED_WITHIN + 1e-9).mean(),
        "unconverged_hours": hours[unconverged].sum(),
        "relaxed_hours": hours[results.table("relaxations", scenario)["time"].unique()].sum(),
    }
