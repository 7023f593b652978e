"""How good a decision can be at one position of the UAV."""

from typing import Any, NamedTuple

import numpy as np

from models.slot.assessing import choice_in
from models.slot.fleet import FleetState, State
from models.slot.state import Decision, SlotState
from models.units import TOLERANCE, frozen
from schedulers import solving
from schedulers.blocks import arrived_at, best_assignment, evaluate, make_feasible
from schedulers.solvers import rounds
from schedulers.solvers.bounds import dual, exact, subsets
from schedulers.solvers.links import RELAY, SUM_RATE, Links


class Certificate(NamedTuple):
    """The best decision found. Where it was sought, no feasible one beats ``bound``."""

    decision: Decision
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        """The share of the bound that the decision may fall short by."""
        return 1.0 - self.objective / self.bound if self.bound > 0.0 else 0.0


def _lenient(state: SlotState) -> SlotState:
    """The check lets a decision overstep each limit a little, and a bound must cover that."""
    system, more, less = state.problem.system, 1.0 + TOLERANCE, 1.0 - TOLERANCE
    system = system._replace(
        uav_max_power_w=system.uav_max_power_w * more,
        direct_floor=system.direct_floor * less,
        access_floor=system.access_floor * less,
        backhaul_floor=system.backhaul_floor * less,
    )
    return state._replace(
        problem=state.problem._replace(
            system=system, ue_max_power_w=frozen(state.ue_budgets_w * more)
        )
    )


class Bounder:
    """Bounds on one slot, at any position and with any gains to the UAV."""

    def __init__(self, state: Any, relaying: bool, exact: bool) -> None:
        self._goal = SUM_RATE._replace(relaying=bool(relaying), idle_weight=0.0)
        self._idle = solving.allocation_in(choice_in(state, Decision.idle(state)))
        # Direct links do not depend on the UAV, so their table is made once.
        self._direct = subsets.direct_table(self._links(state), self._idle) if exact else None

    def _links(self, state: State) -> Links:
        return solving.links_of(state.with_each(_lenient), state.uav_position_m.copy(), self._goal)

    def bound(
        self, state: State, start: Decision, enough: float = 0.0
    ) -> tuple[float, Decision | None]:
        """The bound where ``state`` has the UAV, and an assignment that beats ``start``, if found.

        ``start`` is a good, feasible decision there. The bound is not refined below ``enough``.
        """
        links = self._links(state)
        known, prices, uav_prices = rounds.allocate(
            links, solving.allocation_in(choice_in(state, start))
        )
        if self._direct is None:
            prices = np.nan_to_num(np.append(prices, uav_prices[RELAY:]), posinf=0.0)
            return dual.bound_with_demand(
                links, known, prices, evaluate(state, start).rate_bps_hz
            ), None
        bound, better = exact.solve(
            links, self._idle, self._direct, known, uav_prices[RELAY], enough
        )
        return bound, better and solving.decision_of(start.uav_position_m, better)


def no_bound(state: State) -> str | None:
    """Why a slot's objective has no bound worth the name, if it has none."""
    if state.relay_protocol == "buffer":
        return 'with radio.relay = "buffer" a slot also works for later ones, and has no optimum'
    return None


def _prepare(state: Any, position: Any, relaying: bool) -> tuple[Any, Any]:
    """The slot with the UAV at a position, and a good decision there."""
    if reason := no_bound(state):
        raise ValueError(reason)
    state = arrived_at(state, state.as_position(position))
    return state, best_assignment(state, Decision.idle(state), relaying)


def not_exact(subchannels: int, is_fleet: bool = False) -> str | None:
    """Why the exact solver cannot take a slot, if it cannot."""
    if is_fleet:
        return "the exact solver is for one UAV; upper_bound gives a fleet's dual bound"
    if subchannels <= exact.MAX_SUBCHANNELS:
        return None
    return (
        f"radio.subchannels = {subchannels} is past the exact solver's limit of "
        f"{exact.MAX_SUBCHANNELS}, as its work grows like 3^K"
    )


def certify(state: State, position: Any = None, relaying: bool = True) -> Certificate:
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
    if reason := not_exact(state.subchannel_count, isinstance(state, FleetState)):
        raise ValueError(reason)
    state, best = _prepare(state, position, relaying)
    bound, better = Bounder(state, relaying, exact=True).bound(state, best)
    if better is not None:
        candidates = (make_feasible(state, better), best)
        best = max(candidates, key=lambda decision: evaluate(state, decision).objective)
    return Certificate(best, evaluate(state, best).objective, bound)


def upper_bound(
    state: State, position: Any = None, relaying: bool = True, exact: bool | None = None
) -> float:
    """A bound on the objective at ``position``: exact for small K, else the looser dual bound.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.
        relaying: Whether UEs may send through a UAV.
        exact: Whether to use the exact bound. By default, for one UAV and up to 12 subchannels.

    Returns:
        A weighted sum rate that no feasible decision there exceeds.
    """
    if exact or (
        exact is None and not not_exact(state.subchannel_count, isinstance(state, FleetState))
    ):
        return certify(state, position, relaying).bound
    state, start = _prepare(state, position, relaying)
    return Bounder(state, relaying, exact=False).bound(state, start)[0]
