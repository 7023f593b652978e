"""The three blocks of JMS-T-P as kernels that change a choice in place, and their loop."""

import numpy as np

from models.compiled import kernel
from models.radio.rates import direct_growth, rate_bps_hz, relay_growth
from models.slot.check import judge
from models.slot.problem import Choice, Problem, distance_m
from models.units import Floats
from schedulers.solvers.assignment.marginals import can_add
from schedulers.solvers.assignment.search import improve_assignment
from schedulers.solvers.assignment.swaps import swap_until_stable
from schedulers.solvers.links import (
    DIRECT,
    RELAY,
    Links,
    drop_until_feasible,
    holding_of,
    links_at,
    store_assignment,
)
from schedulers.solvers.position import improve_position
from schedulers.solvers.power import fill_all, new_powers, store

# A matching stands until the UAV has moved this far from where it was searched for.
REMATCH_M = 0.5
LINEAR = np.empty(0)


@kernel
def match(
    problem: Problem, choice: Choice, search: bool, relaying: bool, saturation: Floats
) -> tuple[int, int, int]:
    """MSMA at the choice's position: a searched start, if asked for, and then the swap phase.

    ``saturation`` is `LINEAR`, or makes each UE's utility concave: see `worth_of`.
    Returns the counts of `swap_until_stable`.
    """
    links = links_at(problem, choice.uav_position_m)
    for k in range(0 if relaying else len(links.uav_least)):
        links.uav_least[k] = np.inf
    for ue in range(len(saturation)):
        links.saturation[ue] = saturation[ue]
    if search:
        improve_assignment(problem.system, links, choice)
    return swap_until_stable(problem.system, links, choice)


@kernel
def move(problem: Problem, choice: Choice, objective: float, epsilon: float) -> float:
    return improve_position(problem, choice, objective, epsilon)


@kernel
def allocate(problem: Problem, choice: Choice) -> float:
    links = links_at(problem, choice.uav_position_m)
    holding, powers = holding_of(choice), new_powers(links)
    objective = fill_all(links, holding, powers)
    store(problem.system, holding, powers, choice)
    return objective


@kernel
def drop_infeasible(problem: Problem, choice: Choice) -> None:
    holding = holding_of(choice)
    drop_until_feasible(links_at(problem, choice.uav_position_m), holding)
    store_assignment(holding, choice)


@kernel
def alternate(
    problem: Problem,
    choice: Choice,
    rematch: bool,
    epsilon: float,
    to_epsilon: float,
    trace: Floats,
) -> int:
    """Algorithm 3, from a feasible choice. It returns the number of rounds.

    ``trace`` has room for the start and three blocks a round, and limits the rounds by its size.
    This is `JMSTP.run_blocks` without the trips through Python, and tests keep the two equal.
    """
    rates, matched_at_m = np.empty(len(choice.relay)), choice.uav_position_m.copy()
    trace[0] = judge(problem, choice, rates)[1]
    rounds = 0
    while 3 * rounds + 3 < len(trace):
        at = 3 * rounds
        if rematch:
            search = rounds == 0 or distance_m(matched_at_m, choice.uav_position_m) > REMATCH_M
            if search:
                matched_at_m = choice.uav_position_m.copy()
            match(problem, choice, search, rematch, np.empty(0))
        trace[at + 1] = max(judge(problem, choice, rates)[1], trace[at])
        trace[at + 2] = move(problem, choice, trace[at + 1], to_epsilon)
        trace[at + 3] = max(allocate(problem, choice), trace[at + 2])
        rounds += 1
        if trace[at + 3] - trace[at] < epsilon:
            break
    return rounds


@kernel
def budget_prices(links: Links, choice: Choice) -> tuple[float, Floats]:
    """The objective of a feasible assignment with its best powers, and each budget's price."""
    powers = new_powers(links)
    return fill_all(links, holding_of(choice), powers), powers.price


@kernel
def lone_rates(problem: Problem, position_m: Floats) -> Floats:
    """[mode, ue, subchannel]: each link's rate with the whole budgets, or 0 under a floor."""
    links = links_at(problem, position_m)
    rates = np.empty(links.snr.shape)
    for ue in range(len(links.weights)):
        for k in range(len(links.uav_least)):
            direct = direct_growth(links.snr[DIRECT, ue, k], links.ici_factor)
            relayed = relay_growth(links.snr[RELAY, ue, k], links.backhaul_snr[k])
            for mode, growth in ((DIRECT, direct), (RELAY, relayed)):
                rates[mode, ue, k] = rate_bps_hz(growth) * can_add(links, ue, mode, k, 0.0)
    return rates
