"""Building blocks for schedulers. None of them changes its arguments.

Each turns its decision into a schedule, works on the model, and turns the result back.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.radio.gain import gains_at
from models.radio.network import DIRECT, FIRST_UAV, NOBODY
from models.slot.check import assess, checked
from models.slot.common_state import (
    AnyDecision,
    LinkValues,
    State,
    context_of,
    decision_of,
    positions_in,
    schedule_of,
    shaped_for,
)
from models.slot.decisions import Decision, FleetDecision
from models.slot.links import end_to_end_sinrs
from models.slot.objective import MOST_ALPHA
from models.slot.problem import Schedule
from models.slot.updates import without_parts
from models.units import Floats, as_floats, frozen
from schedulers.allocation import assigned, made_feasible, powered, swapped
from schedulers.positions import made_safe, positioned
from schedulers.solvers import steps
from schedulers.solvers.links import SUM_RATE, links_at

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


def evaluate(state: State[Any], decision: Decision | FleetDecision) -> Evaluation:
    """The objective, rates and first violation of a decision, exactly as the engine finds them.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        Its `objective`, its `rate_bps_hz` [ue], whether it is `feasible`, and else the first
        `violation`.
    """
    context = context_of(state)
    assessment = assess(context, schedule_of(state, decision))
    if context.constants.update_bps_hz:
        assessment = without_parts(context, assessment)
    return Evaluation(assessment.objective, assessment.rate_bps_hz, assessment.violation)


def check(state: State[Any], decision: Decision | FleetDecision) -> None:
    """Raise `ConstraintError` if the engine would refuse this decision.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
    """
    checked(context_of(state), schedule_of(state, decision))


def solvable_schedule(state: State[Any], decision: object) -> Schedule:
    """A copy that is safe to hand to a solver: owners in range, and finite positions."""
    schedule = schedule_of(state, decision)
    owners = schedule.owner.ravel().tolist()
    if (
        min(owners) < NOBODY
        or max(owners) >= len(schedule.route)
        or not math.isfinite(sum(schedule.uav_position_m.ravel().tolist()))
    ):
        checked(context_of(state), schedule._replace(power_w=np.zeros_like(schedule.power_w)))
    return schedule


def least_powers(state: State[Any], position: ArrayLike | None = None) -> LinkValues:
    """The watts that each link needs to meet its floor, with the UAV at ``position``.

    Under interference it needs more.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        position: Where the UAV is, [axis] in m, or [uav, axis] for a fleet. By default, where it is
            if it is not steered.

    Returns:
        `direct` and `access`, [ue, subchannel], and `backhaul`, [subchannel], in W. For a fleet,
        the last two have the axis uav in front.
    """
    gains = gains_at(context_of(state).problem.network, positions_in(state, position))
    snr, ici_factor = state.snr_per_watt(position), gains.ici_factor[DIRECT]
    direct, access, backhaul = state.snr_floors
    with np.errstate(divide="ignore", invalid="ignore"):
        direct_w = np.where(state.has_bs, direct * ici_factor / snr.direct, math.inf)
        return LinkValues(direct_w, access / snr.access, backhaul / snr.backhaul)


def link_rates(
    state: State[Any], position: ArrayLike | None = None, budget_share: float = 1.0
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
    links = links_at(context_of(state).problem, positions_in(state, position), SUM_RATE)
    direct = relayed = steps.lone_rates(links, float(budget_share))
    if links.model and state.traffic.volume_bits is not None and state.buffered_bps_hz.any():
        # The last of a volume may be on a UAV, with nothing more to come from its source.
        relayed = direct.copy()
        for route, held in enumerate(links.model.usable_bps_hz[FIRST_UAV:], FIRST_UAV):
            usable = frozen(np.maximum(links.model.usable_bps_hz, held))
            with_held = links._replace(model=links.model._replace(usable_bps_hz=usable))
            relayed[route] = steps.lone_rates(with_held, float(budget_share))[route]
    return direct[DIRECT], shaped_for(state, relayed[FIRST_UAV:])


def link_sinrs(state: State[Any], decision: Decision | FleetDecision) -> Floats:
    """The SINR of each link in a decision, from the gains that the state shows.

    A relayed link's is from end to end, and a direct link's is that of the phase with ICI.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It need not be feasible.

    Returns:
        [server, subchannel]: linear SINRs, and NaN where there is no link. The BS is server 0.
    """
    return end_to_end_sinrs(context_of(state).problem, solvable_schedule(state, decision))


def make_feasible(state: State[AnyDecision], decision: AnyDecision) -> AnyDecision:
    """Drop the costliest links until all floors fit the budgets, and give the rest optimal powers.

    The decision's position is kept. Its powers are ignored, except as one start of the search under
    interference. Links that a UE has no data for are dropped too.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    return decision_of(state, made_feasible(context_of(state), solvable_schedule(state, decision)))


def optimal_powers(state: State[AnyDecision], decision: AnyDecision) -> AnyDecision:
    """The best powers for the decision's position, owners and modes.

    Raises `ConstraintError` if their floors overrun a budget; `make_feasible` drops links instead.
    Under interference the problem is not concave, and these are the best of several starts.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    return decision_of(state, powered(context_of(state), solvable_schedule(state, decision)))


def best_assignment(
    state: State[AnyDecision], decision: AnyDecision, relaying: bool = True
) -> AnyDecision:
    """Near-optimal modes and subchannels at the decision's position, with optimal powers.

    The search starts from the decision's assignment, and never returns a worse one. Without
    ``relaying``, only the BS serves. From the same start, reuse never lowers its result.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        relaying: Whether UEs may send through a UAV.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    goal = SUM_RATE if relaying else _WITHOUT_RELAY
    return decision_of(state, assigned(context_of(state), solvable_schedule(state, decision), goal))


def store_and_forward(
    state: State[AnyDecision], decision: AnyDecision, room_bps_hz: ArrayLike
) -> AnyDecision:
    """`best_assignment` on a relay with a buffer, for a scheduler that knows where it will fly.

    ``room_bps_hz``, one number or [ue], is the most that a UE may add to its buffer in this slot.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        room_bps_hz: One number or [ue], as the rate in bit/s/Hz that stores it in one slot. A fleet
            also takes [uav, ue].

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    room, shape = as_floats(room_bps_hz), state.buffered_bps_hz.shape
    if room.shape not in ((), shape[-1:], shape) or not (room >= 0.0).all():
        raise ValueError(
            f"the room is one number from 0, or one for each UE; got {room_bps_hz!r:.80}"
        )
    start = solvable_schedule(state, decision)
    return decision_of(state, assigned(context_of(state), start, SUM_RATE, room))


def _as_earned(state: State[Any], earned_bps_hz: ArrayLike) -> Floats:
    earned = np.array(earned_bps_hz, dtype=np.float64)
    if earned.shape != (state.ue_count,) or not ((earned > 0.0) & np.isfinite(earned)).all():
        raise ValueError(
            f"earned rates are {state.ue_count} positive numbers, one for each UE; got "
            f"{earned_bps_hz!r:.80}"
        )
    return earned


def utility_weights(state: State[Any], earned_bps_hz: ArrayLike) -> Floats:
    """[ue]: the slope of each UE's alpha-fair utility at these rates, for `with_weights`.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        earned_bps_hz: [ue]: each UE's rate in bit/s/Hz, summed over the other slots. All are above
            0.

    Returns:
        [ue]: the weights.
    """
    return state.priority / _as_earned(state, earned_bps_hz) ** min(state.alpha, MOST_ALPHA)


def fairest_assignment(
    state: State[AnyDecision], decision: AnyDecision, earned_bps_hz: ArrayLike
) -> AnyDecision:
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
    context = context_of(state).with_weights(utility_weights(state, goal.earned))
    return decision_of(state, assigned(context, solvable_schedule(state, decision), goal))


def approved_swaps(state: State[AnyDecision], decision: AnyDecision) -> AnyDecision:
    """MSMA's swap phase on a feasible decision, until its matching is pairwise stable.

    Two UEs exchange a subchannel each, and take their powers along, if one of them gains and
    neither they nor the two subchannels lose. Under reuse, only links that are alone on their
    subchannels take part.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    return decision_of(state, swapped(context_of(state), schedule_of(state, decision)))


def clip_move(state: State[Any], target: ArrayLike, stopping: bool = True) -> Floats:
    """Where the UAV gets in this slot on its way to ``target``, within all of its limits.

    It goes round no-fly zones, slows down so as to stop at the target, and turns for its end point
    in time. Without ``stopping``, the target is the position wished for in this very slot, and the
    UAV gets as near to it as it may. A fleet has targets [uav, axis], and its UAVs keep apart.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        target: Where to fly, [axis] in m, or [uav, axis] for a fleet.
        stopping: Whether to slow down so as to stop there.

    Returns:
        The position for this slot, in m, with the shape of the target.
    """
    mover = context_of(state).mover
    return shaped_for(state, mover.toward(positions_in(state, target), stopping=bool(stopping)))


def best_position(
    state: State[AnyDecision], decision: AnyDecision, epsilon: float = 0.01
) -> AnyDecision:
    """TO: move the UAV within its limits for a feasible decision, keeping assignment and powers.

    It stops when a horizontal and an altitude step gain under ``epsilon`` of the objective. A
    decision whose own position is a dead end is first brought to a safe one, and made feasible.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        decision: A `Decision`, or a fleet's `FleetDecision`. It is not changed.
        epsilon: The share of the objective under which a step's gain ends the search.

    Returns:
        A new decision that the engine accepts, if its position is in reach.
    """
    context, start = context_of(state), schedule_of(state, decision)
    objective = checked(context, start).objective
    return decision_of(
        state, positioned(context, *made_safe(context, start, objective), float(epsilon))
    )
