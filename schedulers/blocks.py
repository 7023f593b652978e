"""Building blocks for schedulers. None of them changes its arguments."""

from typing import Any, NamedTuple

import numpy as np

from models.slot.check import ConstraintError, as_choice, assess, checked
from models.slot.problem import NOBODY, Choice
from models.slot.state import Decision, LinkValues, SlotState, position_or_present
from models.units import Floats, frozen
from schedulers import solving
from schedulers.buffering import Hops, room_without_a_plan
from schedulers.solvers.links import SUM_RATE, Goal
from schedulers.solving import allocation_in, decision_of, links_of

# Past this alpha, all but the worst-served UE would vanish in the rounding of a sum of utilities.
MOST_ALPHA = 8.0
_WITHOUT_RELAY = SUM_RATE._replace(relaying=False)


class Evaluation(NamedTuple):
    """What the engine would make of a decision."""

    objective: float
    """The weighted sum rate; -inf if infeasible."""
    rate_bps_hz: Floats
    """[ue]; zeros if infeasible."""
    violation: str | None
    """The first broken constraint, with its values."""

    @property
    def feasible(self) -> bool:
        return self.violation is None


def evaluate(state: SlotState, decision: Decision) -> Evaluation:
    """The objective, rates and first violation of a decision, exactly as the engine finds them."""
    assessment = assess(state, decision)
    return Evaluation(assessment.objective, assessment.rate_bps_hz, assessment.violation)


def check(state: SlotState, decision: Decision) -> None:
    """Raise `ConstraintError` if the engine would refuse this decision."""
    checked(state, decision)


def assignment_of(state: SlotState, decision: Decision) -> Choice:
    """A copy that is safe to hand to a solver: owners in range, and a finite position."""
    choice = as_choice(state.problem, decision)
    owners = choice.owner.tolist()
    if (
        min(owners) < NOBODY
        or max(owners) >= state.ue_count
        or not np.isfinite(choice.uav_position_m).all()
    ):
        checked(
            state,
            decision.replace(ue_power_w=np.zeros(len(owners)), uav_power_w=np.zeros(len(owners))),
        )
    return choice


def least_powers(state: SlotState, position: Any = None) -> LinkValues:
    """The watts that each link needs to meet its floor, with the UAV at ``position``."""
    position_m = position_or_present(state, position)
    snr, ici_factor = state.snr_per_watt(position_m), state.problem_at(position_m).system.ici_factor
    direct, access, backhaul = state.snr_floors
    with np.errstate(divide="ignore"):
        return LinkValues(
            direct * ici_factor / snr.direct, access / snr.access, backhaul / snr.backhaul
        )


def link_rates(
    state: SlotState, position: Any = None, budget_share: float = 1.0
) -> tuple[Floats, Floats]:
    """The direct and the relayed rate, [ue, subchannel], of each link if it had both budgets alone.

    With ``budget_share`` it has that part of each. A link that cannot meet its floors has 0,
    and none has more than its UE has to send.
    """
    links = links_of(state, position_or_present(state, position))
    direct, relayed = solving.lone_rates(links, float(budget_share))
    return direct, relayed


def make_feasible(state: SlotState, decision: Decision) -> Decision:
    """Drop the costliest links until all floors fit the budgets, and give the rest optimal powers.

    The decision's powers are ignored, and its position is kept. Links that a UE has no data for
    are dropped too.
    """
    choice = assignment_of(state, decision)
    links, allocation = links_of(state, choice.uav_position_m), allocation_in(choice)
    if state.relay_protocol == "buffer":
        return decision_of(choice.uav_position_m, Hops(links).powered(allocation)[1])
    solving.drop_links(links, allocation)
    solving.allocate(links, allocation)
    return decision_of(choice.uav_position_m, allocation)


def optimal_powers(state: SlotState, decision: Decision) -> Decision:
    """The best powers for the decision's position, owners and modes.

    Raises `ConstraintError` if their floors overrun a budget; `make_feasible` drops links instead.
    """
    choice = assignment_of(state, decision)
    links, allocation = links_of(state, choice.uav_position_m), allocation_in(choice)
    if state.relay_protocol == "buffer":
        *_, ue_power_w, uav_power_w = Hops(links).powered(allocation)[1]
        allocation = allocation._replace(ue_power_w=ue_power_w, uav_power_w=uav_power_w)
    else:
        solving.allocate(links, allocation)
    powered = decision_of(choice.uav_position_m, allocation)
    # Only the powers are in question here, so the UAV counts as having arrived.
    violation = assess(arrived_at(state, choice.uav_position_m), powered).violation
    if violation is not None:
        raise ConstraintError(
            f"the floors of this assignment do not fit ({violation}); make_feasible drops links"
        )
    return powered


def arrived_at(state: SlotState, position_m: Floats) -> SlotState:
    """The same slot with the UAV already at a position, and nothing more to ask of its flight."""
    problem = state.problem_at(position_m)._replace(uav_position_m=frozen(position_m.copy()))
    return state._replace(problem=problem, course=None, by_position=())


def _searched(
    state: SlotState, decision: Decision, goal: Goal, room_bps_hz: Floats | None = None
) -> Decision:
    choice = assignment_of(state, decision)
    links, allocation = links_of(state, choice.uav_position_m, goal), allocation_in(choice)
    if goal.relaying and state.relay_protocol == "buffer":
        room_bps_hz = room_without_a_plan(state, links) if room_bps_hz is None else room_bps_hz
        allocation = Hops(links, room_bps_hz).searched(allocation)
    else:
        solving.search(links, allocation)
    return decision_of(choice.uav_position_m, allocation)


def best_assignment(state: SlotState, decision: Decision, relaying: bool = True) -> Decision:
    """Near-optimal modes and subchannels at the decision's position, with optimal powers.

    The search starts from the decision's assignment, and never returns a worse one. Without
    ``relaying``, every UE sends directly.
    """
    return _searched(state, decision, SUM_RATE if relaying else _WITHOUT_RELAY)


def store_and_forward(state: SlotState, decision: Decision, room_bps_hz: Any) -> Decision:
    """`best_assignment` on a relay with a buffer, for a scheduler that knows where it will fly.

    ``room_bps_hz``, one number or [ue], is the most that a UE may add to its buffer in this slot.
    """
    room = np.array(room_bps_hz, dtype=np.float64)
    if room.shape not in ((), (state.ue_count,)) or not (room >= 0.0).all():
        raise ValueError(
            f"the room is one number from 0, or one for each UE; got {room_bps_hz!r:.80}"
        )
    return _searched(state, decision, SUM_RATE, room)


def _as_earned(state: SlotState, earned_bps_hz: Any) -> Floats:
    earned = np.array(earned_bps_hz, dtype=np.float64)
    if earned.shape != (state.ue_count,) or not ((earned > 0.0) & np.isfinite(earned)).all():
        raise ValueError(
            f"earned rates are {state.ue_count} positive numbers, one for each UE; got "
            f"{earned_bps_hz!r:.80}"
        )
    return earned


def utility_weights(state: SlotState, earned_bps_hz: Any) -> Floats:
    """[ue]: the slope of each UE's alpha-fair utility at these rates, for `with_weights`."""
    return state.priority / _as_earned(state, earned_bps_hz) ** min(state.alpha, MOST_ALPHA)


def fairest_assignment(state: SlotState, decision: Decision, earned_bps_hz: Any) -> Decision:
    """`best_assignment` for the sum of priority U(earned + R), with U the alpha-fair utility.

    ``earned_bps_hz`` is [ue]: the rate, summed over the other slots, that each UE gets anyway.
    Since U bends, this spreads the subchannels where fixed weights would give them all to one UE.
    """
    goal = Goal(
        relaying=True, earned=_as_earned(state, earned_bps_hz), alpha=min(state.alpha, MOST_ALPHA)
    )
    problem = state.problem._replace(weights=frozen(utility_weights(state, goal.earned)))
    return _searched(state._replace(problem=problem), decision, goal)


def approved_swaps(state: SlotState, decision: Decision) -> Decision:
    """MSMA's swap phase on a feasible decision, until its matching is pairwise stable.

    Two UEs exchange a subchannel each, and take their powers along, if one of them gains and
    neither they nor the two subchannels lose.
    """
    choice = checked(state, decision).choice
    allocation = allocation_in(choice)
    solving.swap(links_of(state, choice.uav_position_m), allocation)
    return decision_of(choice.uav_position_m, allocation)
