"""The default study and every example, on the stages that Snakemake runs."""

import pytest

from fbmc.study_file import load_study
from harness import ROOT, by_scenario, run_settings


def default_study(results):
    welfare = by_scenario(results, "market_welfare")
    assert welfare["uniform"] > welfare["flow_based"] > welfare["ntc_from_domain"]
    assert by_scenario(results, "total_cost").idxmin() == "nodal"
    assert len(results.plan.chunks) == 4
    assert all(text in results.store.summary_text.read_text() for text in ("DOE/NREL/ALLIANCE", "50% of the tie lines"))


def gsk_comparison(results):
    error = results.table("gsk_quality").groupby("scenario")["rms_error_mw"].mean()
    assert error.idxmax() == "net_position"


def n_minus_1(results):
    assert by_scenario(results, "total_cost")["nodal"] == pytest.approx(1_040_619.27, abs=0.006)
    assert "double circuit C25" in set(results.table("domain", "listed_outages")["contingency"])


def hybrid(results):
    hubs = results.table("hub_positions").groupby("scenario")["hub"].agg(set)
    assert hubs.to_dict() == {
        "standard": {"1", "2"},
        "advanced": {"1", "2", "3>1", "3>2", "DC1"},
        "all_flow_based": {"1", "2", "3", "DC1"},
    }


def two_islands(results):
    assert results.table("zones", "nodal")["island"].nunique() == 2
    assert results.table("links", "advanced")["market_mw"].abs().max() > 0


def two_pass_ram(results):
    first, second = (results.table("domain", name) for name in ("first_pass", "second_pass"))
    assert first["ram"].to_numpy() == pytest.approx(0.7 * first["fmax"].to_numpy())
    assert second["ram"].to_numpy() == pytest.approx((0.7 * second["fmax"] - second["f0"]).to_numpy())
    assert results.table("refinement", "second_pass")["iteration"].max() == 1


def six_bus(results):
    assert by_scenario(results, "net_welfare").idxmin() == "line5"


@pytest.mark.parametrize(
    "path",
    [ROOT / "config" / "config.yaml", *sorted((ROOT / "config" / "examples").glob("*.yaml"))],
    ids=lambda path: path.stem,
)
def test_example(path, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    globals().get(path.stem, default_study if path.stem == "config" else None)(
        run_settings(tmp_path, load_study([path]), check=True)
    )
