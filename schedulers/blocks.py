"""Building blocks for schedulers. None of them changes its arguments."""

import math
from typing import Any, NamedTuple

import numpy as np

from models.slot.assessing import assess, checked, choice_in
from models.slot.check import ConstraintError
from models.slot.fleet import AnyDecision, FleetDecision, FleetState, State
from models.slot.problem import NOBODY
from models.slot.state import Decision, LinkValues, SlotState
from models.units import Floats, frozen
from schedulers import solving
from schedulers.buffering import Hops, room_without_a_plan
from schedulers.solvers import rounds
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


def evaluate(state: State, decision: Decision | FleetDecision) -> Evaluation:
    """The objective, rates and first violation of a decision, exactly as the engine finds them.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        Its `objective`, its `rate_bps_hz` [ue], whether it is `feasible`, and else the first
        `violation`.
    """
    assessment = assess(state, decision)
    return Evaluation(assessment.objective, assessment.rate_bps_hz, assessment.violation)


def check(state: State, decision: Decision | FleetDecision) -> None:
    """Raise `ConstraintError` if the engine would refuse this decision.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
    """
    checked(state, decision)


def assignment_of(state: State, decision: Decision | FleetDecision) -> Any:
    """A copy that is safe to hand to a solver: owners in range, and a finite position."""
    choice = choice_in(state, decision)
    owners = choice.owner.tolist()
    if (
        min(owners) < NOBODY
        or max(owners) >= state.ue_count
        or not math.isfinite(sum(choice.uav_position_m.ravel().tolist()))
    ):
        checked(
            state,
            decision.replace(ue_power_w=np.zeros(len(owners)), uav_power_w=np.zeros(len(owners))),
        )
    return choice


def least_powers(state: State, position: Any = None) -> LinkValues:
    """The watts that each link needs to meet its floor, with the UAV at ``position``.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.

    Returns:
        `direct` and `access`, [ue, subchannel], and `backhaul`, [subchannel], in W. For a fleet,
        the last two have the axis uav in front.
    """
    position_m = state.as_position(position)
    snr, ici_factor = state.snr_per_watt(position_m), links_of(state, position_m).ici_factor
    direct, access, backhaul = state.snr_floors
    with np.errstate(divide="ignore"):
        return LinkValues(
            direct * ici_factor / snr.direct, access / snr.access, backhaul / snr.backhaul
        )


def link_rates(
    state: State, position: Any = None, budget_share: float = 1.0
) -> tuple[Floats, Floats]:
    """The direct and the relayed rate, [ue, subchannel], of each link if it had both budgets alone.

    With ``budget_share`` it has that part of each. A link that cannot meet its floors has 0,
    and none has more than its UE has to send. For a fleet, relayed rates are [uav, ue, subchannel].

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.
        budget_share: The share of each budget that a link may use.

    Returns:
        The direct and the relayed rates, in bit/s/Hz.
    """
    links = links_of(state, state.as_position(position))
    rates = rounds.lone_rates(links, float(budget_share))
    return rates[0], rates[1] if isinstance(state, SlotState) else rates[1:]


def make_feasible(state: State, decision: AnyDecision) -> AnyDecision:
    """Drop the costliest links until all floors fit the budgets, and give the rest optimal powers.

    The decision's powers are ignored, and its position is kept. Links that a UE has no data for
    are dropped too.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    choice = assignment_of(state, decision)
    links, allocation = links_of(state, choice.uav_position_m), allocation_in(choice)
    if state.relay_protocol == "buffer":
        return decision_of(choice.uav_position_m, Hops(links).powered(allocation)[1])
    rounds.drop_links(links, allocation)
    rounds.allocate(links, allocation)
    return decision_of(choice.uav_position_m, allocation)


def optimal_powers(state: State, decision: AnyDecision) -> AnyDecision:
    """The best powers for the decision's position, owners and modes.

    Raises `ConstraintError` if their floors overrun a budget; `make_feasible` drops links instead.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    choice = assignment_of(state, decision)
    links, allocation = links_of(state, choice.uav_position_m), allocation_in(choice)
    if state.relay_protocol == "buffer":
        allocation = Hops(links).powered_as_assigned(allocation)
    else:
        rounds.allocate(links, allocation)
    powered = decision_of(choice.uav_position_m, allocation)
    # Only the powers are in question here, so the UAV counts as having arrived.
    violation = assess(arrived_at(state, choice.uav_position_m), powered).violation
    if violation is not None:
        raise ConstraintError(
            f"the floors of this assignment do not fit ({violation}); make_feasible drops links"
        )
    return powered


def arrived_at(state: State, position_m: Floats) -> Any:
    """The same slot with the UAV already at a position, and nothing more to ask of its flight."""
    if isinstance(state, FleetState):
        uavs = map(arrived_at, state.uavs, position_m)
        return FleetState(tuple(uavs), None, state.link)
    problem = state.problem_at(position_m)._replace(uav_position_m=frozen(position_m.copy()))
    return state._replace(problem=problem, course=None, by_position=())


def _searched(state: State, decision: Any, goal: Goal, room_bps_hz: Floats | None = None) -> Any:
    choice = assignment_of(state, decision)
    if solving.is_searched_alone(state):
        rounds.search_alone(state.problem_at(choice.uav_position_m), state.link, choice, goal)
        return Decision(*choice)
    links, allocation = links_of(state, choice.uav_position_m, goal), allocation_in(choice)
    if goal.relaying and state.relay_protocol == "buffer":
        expiring = state.uavs[0].expiring_bps_hz
        if room_bps_hz is None:
            room_bps_hz = room_without_a_plan(state, links) + expiring
        allocation = Hops(links, room_bps_hz, expiring).searched(allocation)
    else:
        solving.search(links, allocation)
    return decision_of(choice.uav_position_m, allocation)


def best_assignment(state: State, decision: AnyDecision, relaying: bool = True) -> AnyDecision:
    """Near-optimal modes and subchannels at the decision's position, with optimal powers.

    The search starts from the decision's assignment, and never returns a worse one. Without
    ``relaying``, every UE sends directly.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        relaying: Whether UEs may send through a UAV.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    return _searched(state, decision, SUM_RATE if relaying else _WITHOUT_RELAY)


def store_and_forward(state: State, decision: AnyDecision, room_bps_hz: Any) -> AnyDecision:
    """`best_assignment` on a relay with a buffer, for a scheduler that knows where it will fly.

    ``room_bps_hz``, one number or [ue], is the most that a UE may add to its buffer in this slot.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        room_bps_hz: One number or [ue], as the rate in bit/s/Hz that stores it in one slot.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    room = np.array(room_bps_hz, dtype=np.float64)
    if room.shape not in ((), (state.ue_count,)) or not (room >= 0.0).all():
        raise ValueError(
            f"the room is one number from 0, or one for each UE; got {room_bps_hz!r:.80}"
        )
    return _searched(state, decision, SUM_RATE, room)


def _as_earned(state: State, earned_bps_hz: Any) -> Floats:
    earned = np.array(earned_bps_hz, dtype=np.float64)
    if earned.shape != (state.ue_count,) or not ((earned > 0.0) & np.isfinite(earned)).all():
        raise ValueError(
            f"earned rates are {state.ue_count} positive numbers, one for each UE; got "
            f"{earned_bps_hz!r:.80}"
        )
    return earned


def utility_weights(state: State, earned_bps_hz: Any) -> Floats:
    """[ue]: the slope of each UE's alpha-fair utility at these rates, for `with_weights`.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        earned_bps_hz: [ue]: each UE's rate in bit/s/Hz, summed over the other slots. All are above
            0.

    Returns:
        [ue]: the weights.
    """
    return state.priority / _as_earned(state, earned_bps_hz) ** min(state.alpha, MOST_ALPHA)


def fairest_assignment(state: State, decision: AnyDecision, earned_bps_hz: Any) -> AnyDecision:
    """`best_assignment` for the sum of priority U(earned + R), with U the alpha-fair utility.

    ``earned_bps_hz`` is [ue]: the rate, summed over the other slots, that each UE gets anyway.
    Since U bends, this spreads the subchannels where fixed weights would give them all to one UE.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        earned_bps_hz: [ue]: each UE's rate in bit/s/Hz, summed over the other slots. All are above
            0.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    goal = SUM_RATE._replace(
        earned=_as_earned(state, earned_bps_hz), alpha=min(state.alpha, MOST_ALPHA)
    )
    weights = frozen(utility_weights(state, goal.earned))
    state = state.with_each(lambda uav: uav._replace(problem=uav.problem._replace(weights=weights)))
    return _searched(state, decision, goal)


def approved_swaps(state: State, decision: AnyDecision) -> AnyDecision:
    """MSMA's swap phase on a feasible decision, until its matching is pairwise stable.

    Two UEs exchange a subchannel each, and take their powers along, if one of them gains and
    neither they nor the two subchannels lose.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    choice = checked(state, decision).choice
    allocation = allocation_in(choice)
    rounds.swap(links_of(state, choice.uav_position_m), allocation)
    return decision_of(choice.uav_position_m, allocation)
