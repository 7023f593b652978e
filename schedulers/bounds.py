"""How good a decision can be at one position of the UAVs."""

from typing import Any, Generic, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.radio.air_loss.table import has_least_loss
from models.radio.network import FIRST_UAV, Radio
from models.slot.bands import on_one_band
from models.slot.check import assess_links
from models.slot.common_state import AnyDecision, State, context_of, decision_of, positions_in
from models.slot.context import SlotContext
from models.slot.problem import Problem, Schedule, serving_nobody
from models.units import TOLERANCE, Floats, frozen
from schedulers.allocation import assigned, made_feasible, works_for_later
from schedulers.solvers import steps
from schedulers.solvers.bounds import dual, exact, subsets
from schedulers.solvers.bounds.downlink import heaviest_first, solve_downlink
from schedulers.solvers.bounds.downlink_subsets import bound_by_subsets
from schedulers.solvers.links import SUM_RATE, Links, links_at

_UNSETTLED = 1e-3
# Of the dual bound. Under reuse it is loose whatever their number.
_DOWNLINK_BRANCHES = 40


class Certificate(NamedTuple, Generic[AnyDecision]):
    """The best decision found. Where it was sought, no feasible one beats ``bound``."""

    decision: AnyDecision
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        """The share of the bound that the decision may fall short by."""
        return 1.0 - self.objective / self.bound if self.bound > 0.0 else 0.0


def _lenient(problem: Problem) -> Problem:
    """The check lets a decision overstep each limit a little, and a bound must cover that."""
    network, radio, less = problem.network, problem.network.radio, 1.0 - TOLERANCE
    radio = radio._replace(
        direct_floor=radio.direct_floor * less,
        access_floor=radio.access_floor * less,
        backhaul_floor=radio.backhaul_floor * less,
    )
    budget_w = frozen(network.budget_w * (1.0 + TOLERANCE))
    return problem._replace(network=network._replace(radio=radio, budget_w=budget_w))


def with_least_ici(context: SlotContext) -> SlotContext:
    """Where the ICI follows the speed, that of a UAV at rest."""
    if context.radio.has_flown_ici:
        return context.with_network(radio=context.radio.with_constant_ici(1.0))
    return context


def with_scaled_gains(context: SlotContext, factors: Floats) -> SlotContext:
    """The slot as if the UAV's gain to each ground node were so many times as high."""
    fading = context.problem.network.fading.copy()
    fading[FIRST_UAV] *= factors[:, None]
    return context.with_network(fading=frozen(fading))


def _dual_bound(problem: Problem, links: Links, start: Schedule, prices: Floats) -> float:
    """``start`` is a good schedule, and ``prices`` are those of its powers without interference."""
    known, rates = assess_links(problem, start)[:2]
    radio, prices = problem.network.radio, np.nan_to_num(prices, posinf=0.0)
    links = dual.without_interference(links) if radio.has_reuse else links
    branches = _DOWNLINK_BRANCHES if radio.is_downlink and not radio.has_reuse else 1
    return dual.bound_with_demand(links, known, prices, rates, branches)


class Bounder:
    """Bounds on one slot, with any gains to the UAVs."""

    def __init__(self, problem: Problem, position_m: Floats, relaying: bool, exact: bool) -> None:
        self._goal = SUM_RATE._replace(relaying=bool(relaying), idle_weight=0.0)
        self._idle = serving_nobody(problem, position_m)
        # Direct links do not depend on those gains, so their table is made once.
        has_table = exact and not problem.network.radio.is_downlink
        self._direct = subsets.direct_table(self._links(problem), self._idle) if has_table else None
        self._is_exact = exact

    def _links(self, problem: Problem) -> Links:
        return links_at(_lenient(problem), self._idle.uav_position_m, self._goal)

    def bound(
        self, problem: Problem, start: Schedule, enough: float = 0.0
    ) -> tuple[float, Schedule | None]:
        """The bound, and an assignment that beats ``start``, if one is found.

        ``start`` is a good, feasible schedule. The bound is not refined below ``enough``.
        """
        links = self._links(problem)
        found = on_one_band(start) if len(start.owner) > 1 else start.copy()
        known, prices = steps.allocate(links, found)
        if self._direct is not None:
            return exact.solve(links, self._idle, self._direct, known, prices[-1], enough)
        if not self._is_exact:
            return _dual_bound(problem, links, start, prices), None
        bound = solve_downlink(links, found, heaviest_first(links), enough, exact.MARGIN)
        best = steps.allocate(links, found)[0]
        if bound > max(best * (1.0 + _UNSETTLED), enough):
            by_subsets, found = bound_by_subsets(links, found)
            bound, best = min(bound, by_subsets), steps.allocate(links, found)[0]
        return bound, found if best > known else None


def no_bound(state: State[Any]) -> str | None:
    """Why a slot's objective has no bound worth the name, if it has none."""
    if works_for_later(context_of(state)):
        return 'with radio.relay = "buffer" a slot also works for later ones, and has no optimum'
    return None


def no_least_loss(radio: Radio) -> str | None:
    """Why the gains over a box of positions have no bound, if they have none."""
    air = radio.air
    for key, formula in (("access", air.access_formula), ("backhaul", air.backhaul_formula)):
        if not has_least_loss(formula):
            return f"the loss of this channel.{key} has no known bound over a box of positions"
    return None


def not_exact(state: State[Any]) -> str | None:
    """Why the exact solver cannot take a slot, if it cannot."""
    return past_the_exact_solver(
        state.subchannel_count, len(context_of(state).mover.uavs), state.has_reuse
    )


def past_the_exact_solver(subchannels: int, uavs: int, has_reuse: bool) -> str | None:
    if has_reuse:
        return "the exact solver knows no interference; upper_bound gives a loose bound under reuse"
    if uavs > 1:
        return "the exact solver is for one UAV; upper_bound gives a fleet's dual bound"
    if subchannels <= exact.MAX_SUBCHANNELS:
        return None
    return (
        f"radio.subchannels = {subchannels} is past the exact solver's limit of "
        f"{exact.MAX_SUBCHANNELS}, as its work grows like 3^K"
    )


def _good_start(context: SlotContext, position_m: Floats, relaying: bool) -> Schedule:
    goal = SUM_RATE._replace(relaying=bool(relaying))
    return assigned(context, serving_nobody(context.problem, position_m), goal)


def optimum_at(context: SlotContext, position_m: Floats, relaying: bool) -> tuple[Schedule, float]:
    """The best schedule, and its bound."""
    problem, best = context.problem, _good_start(context, position_m, relaying)
    bound, better = Bounder(problem, position_m, relaying, exact=True).bound(problem, best)
    if better is not None:
        candidates = [made_feasible(context, better.copy()), best]
        if context.radio.is_downlink:  # Links that a UE could do without may save others' power.
            candidates.append(assigned(context, better))
        best = max(candidates, key=lambda each: assess_links(problem, each).objective)
    return best, bound


def certify(
    state: State[AnyDecision], position: ArrayLike | None = None, relaying: bool = True
) -> Certificate[AnyDecision]:
    """The optimal modes, subchannels and powers with the UAV at ``position``, and their bound.

    Args:
        state: The slot, with one UAV and at most 12 subchannels.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.
        relaying: Whether UEs may send through a UAV.

    Returns:
        A certificate with the best `decision`, its `objective`, the `bound` that no decision beats,
        and the `gap` between the two.
    """
    context = context_of(state)
    if reason := not_exact(state) or no_bound(state):
        raise ValueError(reason)
    best, bound = optimum_at(context, positions_in(state, position), relaying)
    objective = assess_links(context.problem, best).objective
    return Certificate(decision_of(state, best), objective, bound)


def upper_bound(
    state: State[Any],
    position: ArrayLike | None = None,
    relaying: bool = True,
    exact: bool | None = None,
) -> float:
    """A bound on the objective at ``position``: exact for small K, else the looser dual bound.

    Under reuse it leaves out the interference, and so is loose.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.
        relaying: Whether UEs may send through a UAV.
        exact: Whether to use the exact bound. By default, for one UAV and up to 12 subchannels.

    Returns:
        A weighted sum rate that no feasible decision there exceeds.
    """
    context, position_m = context_of(state), positions_in(state, position)
    if exact or (exact is None and not not_exact(state)):
        return certify(state, position, relaying).bound
    if reason := no_bound(state):
        raise ValueError(reason)
    bounder = Bounder(context.problem, position_m, relaying, exact=False)
    return bounder.bound(context.problem, _good_start(context, position_m, relaying))[0]
