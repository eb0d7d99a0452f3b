"""Redispatch as a clearing: bids to move up, move down and shed around the schedule, within every physical limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fbmc.arrays import Floats, Ints
from fbmc.case.model import Case, Schedule
from fbmc.clearing.bids import SIGN, Bids, Block, Kind
from fbmc.clearing.curves import Curves, shedding
from fbmc.clearing.engine import Engine
from fbmc.clearing.network import Transfers
from fbmc.clearing.physical import physical_network
from fbmc.errors import StudyError
from fbmc.grid.outages import Outages
from fbmc.grid.power_flow import Grid
from fbmc.settings import RedispatchSettings

_FREE_MOVE_RELUCTANCE = 1e-3
"""Links and phase shifters stay where they are unless that helps, but move before any generator does."""
_FEWEST = {"cost": (), "volume": ((Kind.SHED,), (Kind.UP, Kind.DOWN))}
"""Shedding is no volume, so it must come first, or it would replace every move up."""


@dataclass(frozen=True)
class Redispatched:
    final: Schedule
    shifters: Ints
    shift_deg: Floats
    """(steps, shifters)"""
    flow_mw: Floats
    cost: Floats
    """Per hour, (steps, generators), markups included."""
    constraints: pd.DataFrame


def redispatch(
    settings: RedispatchSettings, case: Case, outages: Outages, curves: Curves, market: Schedule
) -> Redispatched:
    grid, supply = outages.grid, curves.supply
    up, down = _moves(case, curves, market.generation_mw, settings.markup)
    shed = shedding(curves, np.maximum(market.load_mw, 0), np.arange(len(curves.load_bus)))
    injection = curves.injection(market.generation_mw, market.load_mw) + (grid.link_injection @ market.link_mw.T).T
    shifters, free_moves = _free_moves(case, grid, market.link_mw)
    network = physical_network(outages, free_moves, shifters)
    cleared = Engine(Bids((up, down, shed), injection), network, _FEWEST[settings.objective]).clear()

    up_mw, down_mw, shed_mw = cleared.accepted_mw
    both_ways = (np.minimum(supply.total(up_mw), supply.total(down_mw)) > 1e-3).any(axis=0)
    if both_ways.any():
        raise StudyError(
            f"generators: {case.names('generators')[both_ways][0]} would earn by moving up and down at once, as "
            "its cost of moving up is below its saving from moving down. Raise up_cost, or lower down_cost."
        )
    link_change, shift_change = np.split(cleared.transfer_mw, [len(grid.links)], axis=1)
    generation = market.generation_mw + supply.total(up_mw - down_mw)
    final = Schedule(generation, market.load_mw - shed_mw, market.link_mw + link_change)
    flow = grid.flows(curves.injection(final.generation_mw, final.load_mw), final.link_mw)
    flow += shift_change @ grid.shift_flows(grid.select(shifters).toarray())
    cost = supply.total(_cost(up, up_mw) + _cost(down, down_mw))
    return Redispatched(final, shifters, grid.shift_deg[shifters] + shift_change, flow, cost, cleared.constraints)


def _moves(case: Case, curves: Curves, scheduled_mw: Floats, markup: float) -> tuple[Block, Block]:
    supply, now = curves.supply, curves.supply.fill(scheduled_mw)

    def block(kind: Kind, quantity_mw: Floats, column: str) -> Block:
        own = case.numbers("generators", column)[supply.generator]
        price = np.where(np.isnan(own), supply.marginal_cost(scheduled_mw), own) + SIGN[kind] * markup
        return Block(kind, supply.bus, quantity_mw, price, np.where(np.isnan(own), supply.slope, 0))

    return (
        block(Kind.UP, supply.fill(curves.forecast.available_mw) - now, "up_cost"),
        block(Kind.DOWN, now - supply.fill(curves.forecast.must_run_mw), "down_cost"),
    )


def _free_moves(case: Case, grid: Grid, link_mw: Floats) -> tuple[Ints, Transfers]:
    """The phase shifters that can move, and how far they and the links can."""
    lowest, highest = (case.numbers("branches", f"shift_{end}_deg") - grid.shift_deg for end in ("min", "max"))
    shifters = np.flatnonzero((highest > lowest) & grid.in_service)
    names = np.concatenate([grid.links, grid.branches[shifters]])
    lower = np.hstack([grid.link_min_mw - link_mw, np.tile(lowest[shifters], (len(link_mw), 1))])
    upper = np.hstack([grid.link_max_mw - link_mw, np.tile(highest[shifters], (len(link_mw), 1))])
    return shifters, Transfers(names, lower, upper, np.full(len(names), _FREE_MOVE_RELUCTANCE))


def _cost(block: Block, accepted_mw: Floats) -> Floats:
    return np.asarray(SIGN[block.kind] * block.price * accepted_mw + block.slope * accepted_mw**2 / 2)
