"""Between states and decisions on one side, and the compiled solvers on the other."""

from typing import Any

import numpy as np

from models.radio.rates import BUFFER
from models.slot.fleet import FleetChoice, FleetDecision, State, modes_in
from models.slot.problem import Choice
from models.slot.state import Decision, SlotState
from models.units import Floats
from schedulers.solvers import rounds
from schedulers.solvers.assignment.auction import auction
from schedulers.solvers.links import DIRECT, RELAY, SUM_RATE, Allocation, Goal, Links, links_at

# Up to here the local search is worth its time: it finds about half a percent more.
_MOST_SEARCHED = 300


def is_wide(subchannels: int) -> bool:
    """Whether the auction takes over from the local search, whose work grows like K^3 / N."""
    return subchannels > _MOST_SEARCHED


def is_searched_alone(state: State) -> bool:
    """Whether the compiled sequences apply: they know one UAV, the local search, and no buffer."""
    return (
        isinstance(state, SlotState)
        and state.constants.coding.protocol != BUFFER
        and not is_wide(len(state.problem.fading_backhaul))
    )


def search(links: Links, allocation: Allocation) -> None:
    (auction if is_wide(len(allocation.owner)) else rounds.search)(links, allocation)


def links_of(state: State, position_m: Floats, goal: Goal = SUM_RATE) -> Links:
    if isinstance(state, SlotState):
        return links_at(state.problem_at(position_m), state.link, position_m, goal)
    each = [links_of(uav, at_m, goal) for uav, at_m in zip(state.uavs, position_m, strict=True)]
    direct = each[state.loudest(position_m)]
    by_mode: dict[str, Any] = {
        name: np.array(
            [getattr(direct, name)[DIRECT], *[getattr(one, name)[RELAY] for one in each]]
        )
        for name in ("snr", "least", "backhaul_snr", "uav_least")
    }
    weights = np.max([one.weights for one in each], axis=0)
    return direct._replace(**by_mode, weights=weights, model=state.link)


def allocation_in(choice: Choice | FleetChoice) -> Allocation:
    """It shares the owners and the powers."""
    return Allocation(choice.owner, modes_in(choice), choice.ue_power_w, choice.uav_power_w)


def decision_of(position_m: Floats, allocation: Allocation) -> Any:
    """A `Decision`; or for positions [uav, axis], a `FleetDecision`."""
    owner, mode, ue_power_w, uav_power_w = allocation
    if position_m.ndim == 1:
        return Decision(position_m, owner, mode != DIRECT, ue_power_w, uav_power_w)
    return FleetDecision(position_m, owner, mode - 1, ue_power_w, uav_power_w)
