import numpy as np
import pytest

from fbmc.model.clearing import quadratic, solver
from fbmc.model.clearing.curves import Curves
from fbmc.model.clearing.rolling.engine import Solving
from fbmc.model.clearing.solver import SolverError
from fbmc.model.grid import lodf
from fbmc.model.grid.outages import Outages, list_outages
from fbmc.model.grid.over_time import grids_of
from fbmc.model.grid.power_flow import Grid
from fbmc.model.market.design import Clearing
from fbmc.model.market.nodal import nodal_market
from harness import case_of
from meshes import mesh, with_elastic_demand
from oracle import opf_cost

TWO_BUSES = {"buses": "bus,zone;a,A;b,B", "branches": "branch,from_bus,to_bus,x_pu,fmax_mw;ab,a,b,0.1,50"}
ONE_BUS = {"buses": "bus,zone;a,A"}


def nodal(tables, outages=None):
    case = case_of(tables)
    grid, curves = Grid(case), Curves(case, case.forecast(), 3000.0)
    secure = Outages(
        grid, list_outages(grid, {name: [name] for name in grid.branches} if outages == "all" else outages or {})
    )
    return Clearing(nodal_market(grids_of(case, secure)), curves, Solving()), curves, secure


def cleared(tables):
    return nodal(tables)[0].clear(prices=True)


def total_cost(curves, schedule):
    return curves.supply.cost(schedule.generation_mw).sum(axis=1) + 3000 * curves.unserved(schedule.load_mw).sum(axis=1)


@pytest.mark.parametrize("seed", range(8))
def test_cost_equals_a_dense_model_on_angles(seed):
    tables = mesh(seed, island=seed % 2, ties=seed > 4)
    clearing, curves, _ = nodal(tables)
    assert total_cost(curves, clearing.clear().schedule) == pytest.approx([opf_cost(tables, step) for step in range(4)])


@pytest.mark.parametrize("weak", [0.02, 0.6])
@pytest.mark.parametrize("seed", range(4))
def test_secure_cost_equals_a_dense_model_however_outages_are_screened(seed, weak, monkeypatch):
    monkeypatch.setattr(lodf, "WEAK", weak)
    tables = mesh(seed, buses=12)
    lost = {name: [name] for name in tables["branches"]["branch"]} | {"double": ["L1", "L16"]}
    clearing, curves, outages = nodal(tables, lost)
    expected = [opf_cost(tables, step, [lost[name] for name in outages.names]) for step in range(4)]
    assert total_cost(curves, clearing.clear().schedule) == pytest.approx(expected)
    assert len(clearing.engine.rows) < len(outages) * len(tables["branches"]) / 3


@pytest.mark.parametrize("in_pieces", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_prices_of_sloped_bids_equal_marginal_costs(seed, in_pieces, monkeypatch):
    monkeypatch.setattr(quadratic, "MOST_SLOPES_FOR_QP", 0 if in_pieces else 100)
    tables = with_elastic_demand(mesh(seed, sloped=True, ties=seed % 2))
    clearing, curves, _ = nodal(tables)
    outcome, case = clearing.clear(prices=True), case_of(tables)
    output, load = outcome.schedule.generation_mw, outcome.schedule.load_mw
    margin = outcome.bus_price[:, case.index("generators")] - (
        case.numbers("generators", "cost") + case.numbers("generators", "cost_slope") * output
    )
    running, spare = output > 1e-4, output < curves.forecast.available_mw - 1e-4
    assert (running & spare).any()
    assert margin[running].min() > -1e-4
    assert margin[spare].max() < 1e-4
    bought = curves.elastic & (load > 1e-4) & (load < curves.forecast.demand_mw - 1e-4)
    assert outcome.bus_price[:, case.index("loads")][bought] == pytest.approx((95 - 0.6 * load)[bought], abs=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_dispatch_and_prices_do_not_depend_on_the_order_of_steps(seed):
    tables = mesh(seed, steps=20, ties=True, sloped=seed % 4 == 3, island=seed % 2)
    tables["branches"]["shift_deg"] = 0
    outages = "all" if seed % 3 == 0 else None
    forward = nodal(tables, outages)[0].clear(prices=True)
    backward = nodal(tables, outages)[0].clear(np.arange(20)[::-1], prices=True)
    for part in ("generation_mw", "load_mw", "link_mw"):
        assert getattr(backward.schedule, part)[::-1] == pytest.approx(getattr(forward.schedule, part), abs=1e-3)
    assert backward.bus_price[::-1] == pytest.approx(forward.bus_price, abs=1e-4)


def test_equal_bids_share_pro_rata_to_their_range():
    generators = "generator,bus,pmax_mw,cost,pmin_mw;g1,a,100,20,0;g2,a,400,20,100"
    outcome = cleared({**ONE_BUS, "generators": generators, "loads": "load,bus,p_mw;d,a,300"})
    assert outcome.schedule.generation_mw[0] == pytest.approx([50, 250])


def test_bids_share_in_the_steps_in_which_their_prices_meet():
    tables = {
        **ONE_BUS,
        "generators": "generator,bus,pmax_mw,cost;g1,a,100,20;g2,a,300,20",
        "loads": "load,bus,p_mw;d,a,80",
        "costs": "time,g2;2024-01-01 00:00,30;2024-01-01 01:00,20;2024-01-01 02:00,10",
    }
    assert cleared(tables).schedule.generation_mw == pytest.approx(np.array([[80, 0], [20, 60], [0, 80]]))


@pytest.mark.parametrize("costs", [{}, {"costs": "time,g3;2024-01-01 00:00,20.001;2024-01-01 01:00,50"}])
def test_bids_whose_prices_differ_only_by_rounding_share_pro_rata(costs):
    generators = "generator,bus,pmax_mw,cost;g1,a,100,20;g2,a,300,20.000000000001;g3,a,100,20.001"
    outcome = cleared({**ONE_BUS, "generators": generators, "loads": "load,bus,p_mw;d,a,80", **costs})
    assert outcome.schedule.generation_mw[0] == pytest.approx([20, 60, 0])


def test_unlimited_bids_share_equally():
    generators = "generator,bus,pmax_mw,cost;g1,a,,20;g2,a,,20;g3,a,50,20"
    outcome = cleared({**ONE_BUS, "generators": generators, "loads": "load,bus,p_mw;d,a,80"})
    assert outcome.schedule.generation_mw[0] == pytest.approx([40, 40, 0])


def test_the_last_accepted_bid_sets_the_price_on_a_step_of_the_curve():
    tables = {
        **ONE_BUS,
        "generators": "generator,bus,pmax_mw,cost;g1,a,100,20;g2,a,100,30",
        "loads": "load,bus;d,a",
        "demand": "time,d;2024-01-01 00:00,150;2024-01-01 01:00,100;2024-01-01 02:00,250;2024-01-01 03:00,200",
    }
    assert cleared(tables).bus_price[:, 0] == pytest.approx([30, 20, 3000, 30])


def test_stepwise_offers_fill_from_the_cheapest_above_must_run():
    tables = {
        **ONE_BUS,
        "generators": "generator,bus,pmax_mw,cost,pmin_mw,fixed_cost;steps,a,,,30,7;flat,a,40,25,,",
        "offers": "generator,mw,cost;steps,50,40;steps,20,10;steps,30,30",
        "loads": "load,bus;d,a",
        "demand": "time,d;2024-01-01 00:00,50;2024-01-01 01:00,100;2024-01-01 02:00,150",
    }
    clearing, curves, _ = nodal(tables)
    outcome = clearing.clear(prices=True)
    assert outcome.schedule.generation_mw == pytest.approx(np.array([[20, 30], [40, 60], [40, 100]]))
    assert outcome.bus_price[:, 0] == pytest.approx([25, 40, 3000])
    assert curves.supply.cost(outcome.schedule.generation_mw)[:, 1] == pytest.approx([507, 1507, 3107])


def test_load_is_shed_before_a_limit_gives_way():
    outcome = cleared(
        {**TWO_BUSES, "generators": "generator,bus,pmax_mw,cost;g,a,500,10", "loads": "load,bus,p_mw;d,b,80"}
    )
    assert outcome.schedule.load_mw[0] == pytest.approx([50])
    assert outcome.bus_price[0] == pytest.approx([10, 3000])
    assert outcome.constraints["relaxed_mw"].tolist() == [0]


def test_a_limit_gives_way_by_the_least_amount_and_no_penalty_enters_a_price():
    generators = "generator,bus,pmax_mw,cost,pmin_mw;must,a,500,10,70;local,b,100,40,0"
    outcome = cleared({**TWO_BUSES, "generators": generators, "loads": "load,bus,p_mw;d,b,100"})
    (row,) = outcome.constraints.to_dict("records")
    assert (row["cne"], row["direction"]) == ("ab", "direct")
    assert (row["relaxed_mw"], row["shadow_price"]) == pytest.approx((20.01, 30))
    assert outcome.bus_price[0] == pytest.approx([10, 40])


def test_unlimited_bids_are_stopped_by_a_limit_that_is_not_yet_in_the_model():
    bids = {"generators": "generator,bus,pmax_mw,cost;g,a,,10", "loads": "load,bus,bid_price;d,b,60"}
    assert cleared({**TWO_BUSES, **bids}).schedule.load_mw[0] == pytest.approx([50])
    with pytest.raises(SolverError, match="unbounded"):
        cleared({**ONE_BUS, **bids, "loads": "load,bus,bid_price;d,a,60"})


def test_a_status_other_than_optimal_is_an_error(monkeypatch):
    monkeypatch.setitem(solver._OPTIONS, "simplex_iteration_limit", 0)
    monkeypatch.setitem(solver._OPTIONS, "ipm_iteration_limit", 0)
    with pytest.raises(SolverError, match="Iteration limit"):
        cleared(mesh(0))


def test_load_is_shed_even_if_the_solver_cannot_prove_the_need(monkeypatch):
    run, status = solver.Program._run, solver._Status
    monkeypatch.setattr(
        solver.Program, "_run", lambda *given: {status.kInfeasible: status.kUnknown}.get(found := run(*given), found)
    )
    bids = {"generators": "generator,bus,pmax_mw,cost;g,a,500,10", "loads": "load,bus,p_mw;d,b,80"}
    assert cleared({**TWO_BUSES, **bids}).schedule.load_mw[0] == pytest.approx([50])


def test_a_program_that_defeats_the_first_settings_is_solved_with_others(monkeypatch):
    expected, run = cleared(mesh(0)), solver.Program._run

    def only_by_interior_point(program, cost, bounds):
        return run(program, cost, bounds) if program._highs.getOptions().solver == "ipm" else solver._Status.kUnknown

    monkeypatch.setattr(solver.Program, "_run", only_by_interior_point)
    found = cleared(mesh(0))
    assert found.schedule.generation_mw == pytest.approx(expected.schedule.generation_mw, abs=1e-4)
    assert found.bus_price == pytest.approx(expected.bus_price, abs=1e-4)
