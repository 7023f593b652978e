"""Between states and decisions on one side, and the compiled solvers on the other."""

from collections.abc import Callable
from typing import Any

import numpy as np

from models.compiled import undispatched
from models.radio.rates import has_link_model
from models.slot.problem import Choice
from models.slot.state import Decision, SlotState
from models.units import Floats
from schedulers.solvers import links as slot_links
from schedulers.solvers import rounds
from schedulers.solvers.links import DIRECT, SUM_RATE, Allocation, Goal, Links


def _on_links(kernel: Callable[..., Any]) -> Callable[..., Any]:
    return undispatched(kernel, lambda links, *_: links.model is None)


search, swap = _on_links(rounds.search), _on_links(rounds.swap)
allocate, drop_links = _on_links(rounds.allocate), _on_links(rounds.drop_links)
lone_rates = _on_links(rounds.lone_rates)
_links_at = undispatched(slot_links.links_at, has_link_model)


def links_of(state: SlotState, position_m: Floats, goal: Goal = SUM_RATE) -> Links:
    return _links_at(state.problem_at(position_m), state.link, position_m, goal)


def allocation_in(choice: Choice) -> Allocation:
    """It shares the owners and the powers."""
    return Allocation(
        choice.owner, choice.relay.astype(np.int64), choice.ue_power_w, choice.uav_power_w
    )


def decision_of(position_m: Floats, allocation: Allocation) -> Decision:
    owner, mode, ue_power_w, uav_power_w = allocation
    return Decision(position_m, owner, mode != DIRECT, ue_power_w, uav_power_w)
