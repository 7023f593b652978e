"""How good a decision can be at one position of the UAV."""

from typing import Any, NamedTuple

import numpy as np

from models.check import TOLERANCE, as_choice
from models.problem import Choice
from models.state import Decision, SlotState, position_or_present
from schedulers.blocks import arrived_at, best_assignment, evaluate, make_feasible
from schedulers.solvers import dual, exact, rounds
from schedulers.solvers.links import Links, links_at


class Certificate(NamedTuple):
    """The best decision at a position. None that the engine accepts there beats ``bound``."""

    decision: Decision
    objective: float
    bound: float

    @property
    def gap(self) -> float:
        """The share of the bound that the decision may fall short by."""
        return 1.0 - self.objective / self.bound if self.bound > 0.0 else 0.0


def _prepare(state: SlotState, position: Any, relaying: bool) -> tuple[SlotState, Links, Decision]:
    """The slot at a position, its links with the check's tolerance granted, and a good decision."""
    state = arrived_at(state, position_or_present(state, position))
    system, more, less = state.problem.system, 1.0 + TOLERANCE, 1.0 - TOLERANCE
    lenient = system._replace(
        ue_max_power_w=system.ue_max_power_w * more,
        uav_max_power_w=system.uav_max_power_w * more * relaying,
        direct_floor=system.direct_floor * less,
        access_floor=system.access_floor * less,
        backhaul_floor=system.backhaul_floor * less,
    )
    links = links_at(state.problem._replace(system=lenient), state.uav_position_m.copy())
    return state, links, best_assignment(state, Decision.idle(state), relaying)


def _solve(state: SlotState, links: Links, start: Decision) -> tuple[float, Choice | None]:
    known, prices = rounds.budget_prices(links, as_choice(state.problem, start))
    return exact.solve(links, as_choice(state.problem, Decision.idle(state)), known, prices[-1])


def too_large(subchannels: int) -> str | None:
    if subchannels <= exact.MAX_SUBCHANNELS:
        return None
    return (
        f"radio.subchannels = {subchannels} is past the exact solver's limit of "
        f"{exact.MAX_SUBCHANNELS}, as its work grows like 3^K"
    )


def certify(state: SlotState, position: Any = None, relaying: bool = True) -> Certificate:
    """The optimal modes, subchannels and powers with the UAV at ``position``, and their bound."""
    if reason := too_large(state.subchannel_count):
        raise ValueError(reason)
    state, links, best = _prepare(state, position, relaying)
    bound, better = _solve(state, links, best)
    if better is not None:
        candidates = (make_feasible(state, Decision(*better)), best)
        best = max(candidates, key=lambda decision: evaluate(state, decision).objective)
    return Certificate(best, evaluate(state, best).objective, bound)


def upper_bound(
    state: SlotState, position: Any = None, relaying: bool = True, exact: bool | None = None
) -> float:
    """A bound on the objective at ``position``: exact for small K, else the looser dual bound."""
    if exact or (exact is None and not too_large(state.subchannel_count)):
        return certify(state, position, relaying).bound
    state, links, start = _prepare(state, position, relaying)
    known, prices = rounds.budget_prices(links, as_choice(state.problem, start))
    return dual.dual_bound(links, known, np.nan_to_num(prices, posinf=0.0))
