"""From a plugin's decision to the `Schedule` that it stands for, and back."""

from typing import TypeVar

import numpy as np

from models.errors import ConstraintError
from models.radio.network import ACCESS, BACKHAUL, FIRST_UAV, NOBODY, Radio
from models.slot import bands
from models.slot.decisions import (
    SERVER_FIELDS,
    ByServer,
    Decision,
    FleetDecision,
    by_server_in,
    show_by_server,
)
from models.slot.problem import ONLY_BAND, Problem, Schedule
from models.units import BOOL, FLOAT, INT, Floats, Ints

_Kind = TypeVar("_Kind", Decision, FleetDecision)


def _place(array: np.ndarray, at: int) -> str:
    return ", ".join(map(str, np.unravel_index(at, array.shape)))


def _exact(name: str, given: object, dtype: np.dtype, shape: tuple[int, ...]) -> np.ndarray:
    """A field with the type and shape that compiled code relies on. It may be the given array."""
    if type(given) is np.ndarray and given.dtype is dtype and given.shape == shape:
        return given
    try:
        array = np.asarray(given)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "biuf":
        raise ConstraintError(f"type: {name} must be real numbers, and is {given!r:.80}")
    if array.shape != shape:
        raise ConstraintError(f"shape: {name} has shape {array.shape}, and must have {shape}")
    with np.errstate(invalid="ignore"):
        exact = array.astype(dtype)
    if dtype is not FLOAT and (exact != array).any():
        at = int(np.argmax(exact != array))
        expected = "true or false" if dtype is BOOL else "a whole number"
        raise ConstraintError(
            f"type: {name}[{_place(array, at)}] is {array.flat[at]}, and must be {expected}"
        )
    return exact


def _check_range(name: str, numbers: Ints, count: int) -> None:
    if not NOBODY <= min(listed := numbers.ravel().tolist()) <= max(listed) < count:
        at = int(np.argmax((numbers < NOBODY) | (numbers >= count)))
        raise ConstraintError(
            f"{name.removeprefix('server_')} range: {name}[{_place(numbers, at)}] is "
            f"{numbers.flat[at]}, and must be from -1 to {count - 1}"
        )


def _routes_of(owner: Ints, ues: int) -> Ints:
    """From the owners [server, subchannel]."""
    _check_range("server_owner", owner, ues)
    serves = np.zeros((len(owner), ues + 1), bool)  # The last column takes `NOBODY`.
    serves[np.arange(len(owner))[:, None], owner] = True
    for ue in np.flatnonzero(serves[:, :ues].sum(axis=0) > 1)[:1]:
        servers = np.flatnonzero(serves[:, ue]).tolist()
        raise ConstraintError(f"one server: UE {ue} has links with the servers {servers}")
    return serves[:, :ues].argmax(axis=0)


def _check_agreement(given: Schedule, by_server: Schedule, changed: set[str]) -> None:
    """A plugin that has written to both forms must say the same in each."""
    if changed <= SERVER_FIELDS:
        return
    owner, power_w = bands.by_subchannel(by_server.owner, by_server.power_w[:, 0])
    served = by_server.owner[by_server.owner != NOBODY]
    agree = {
        "owner": np.array_equal(given.owner[ONLY_BAND], owner),
        "ue_power_w": np.array_equal(given.power_w[ONLY_BAND, 0], power_w),
    }
    for name in sorted(changed - SERVER_FIELDS):
        if not agree.get(name, np.array_equal(given.route[served], by_server.route[served])):
            raise ConstraintError(
                f"two forms: {name} and {min(changed & SERVER_FIELDS)} were both changed, and "
                "they disagree; write the links either by subchannel or by server"
            )


def _from_servers(problem: Problem, given: Schedule, form: ByServer, changed: set[str]) -> Schedule:
    """Of what is ``given`` by subchannel, the positions and the second hops stay."""
    servers, _, subchannels = problem.network.fading.shape
    owner = _exact("server_owner", form.server_owner, INT, (servers, subchannels)).copy()
    power_w = np.zeros((servers, 2, subchannels))
    power_w[:, 0] = _exact("server_power_w", form.server_power_w, FLOAT, owner.shape)
    schedule = Schedule(given.uav_position_m, _routes_of(owner, len(given.route)), owner, power_w)
    _check_agreement(given, schedule, changed)
    if not problem.network.radio.has_reuse:
        for k in np.flatnonzero((owner != NOBODY).sum(axis=0) > 1)[:1]:
            users = np.flatnonzero(owner[:, k] != NOBODY).tolist()
            raise ConstraintError(
                f"no reuse: the servers {users} all use subchannel {k}, and radio.reuse is false"
            )
        schedule = bands.on_one_band(schedule)
    schedule.power_w[0, 1] = given.power_w[ONLY_BAND, 1]
    return schedule


def _in_other_order(radio: Radio, schedule: Schedule) -> Floats:
    """Of a downlink. A schedule's powers are by access and backhaul, and a decision's by hop."""
    if not radio.has_backhaul:
        return schedule.power_w
    return bands.with_hops_swapped(schedule.route[None], schedule.owner, schedule.power_w)


def _check_stations(schedule: Schedule) -> None:
    """One who puts a station's power where a relay's goes would otherwise send nothing."""
    is_silent = (schedule.owner != NOBODY) & (schedule.power_w[:, ACCESS] == 0.0)
    is_misplaced = is_silent & (schedule.power_w[:, BACKHAUL].max(axis=0) > 0.0)
    for k in np.argwhere(is_misplaced)[:1, 1]:
        raise ConstraintError(
            f"no second hop: uav_power_w[{k}] is a relay's power; a station's goes into "
            "server_power_w, or into ue_power_w"
        )


def _schedule(
    problem: Problem, decision: Decision | FleetDecision, position_m: Floats, route: Ints
) -> Schedule:
    shape, radio = problem.network.fading.shape[2:], problem.network.radio
    owner, power_w = _exact("owner", decision.owner, INT, shape), np.empty((1, 2, shape[0]))
    power_w[ONLY_BAND, 0] = _exact("ue_power_w", decision.ue_power_w, FLOAT, shape)
    power_w[ONLY_BAND, 1] = _exact("uav_power_w", decision.uav_power_w, FLOAT, shape)
    schedule = Schedule(position_m.copy(), route, owner[None].copy(), power_w)
    if form := by_server_in(decision):
        schedule = _from_servers(problem, schedule, *form)
    elif radio.has_reuse:
        schedule = bands.on_own_bands(schedule)
    if not radio.is_downlink:
        return schedule
    if not radio.has_backhaul:
        _check_stations(schedule)
    return schedule._replace(power_w=_in_other_order(radio, schedule))


def schedule_of_one(problem: Problem, decision: object) -> Schedule:
    """A copy. A malformed decision raises `ConstraintError`."""
    if not isinstance(decision, Decision):
        raise ConstraintError(f"type: expected a Decision, and got {decision!r:.80}")
    position_m = _exact("uav_position_m", decision.uav_position_m, FLOAT, (3,))
    relay = _exact("relay", decision.relay, BOOL, problem.weights.shape)
    return _schedule(problem, decision, position_m[None], relay.astype(INT))


def schedule_of_fleet(problem: Problem, decision: object) -> Schedule:
    """A copy. A malformed decision raises `ConstraintError`."""
    if not isinstance(decision, FleetDecision):
        raise ConstraintError(
            "type: expected a FleetDecision, as Decision.idle(state) gives, and got "
            f"{decision!r:.80}"
        )
    shape = problem.network.flown_from_m.shape
    _check_range("via", via := _exact("via", decision.via, INT, problem.weights.shape), shape[0])
    position_m = _exact("uav_position_m", decision.uav_position_m, FLOAT, shape)
    return _schedule(problem, decision, position_m, via + FIRST_UAV)


def _decision(
    kind: type[_Kind], radio: Radio, schedule: Schedule, position_m: Floats, route: np.ndarray
) -> _Kind:
    shown = bands.on_one_band(schedule) if len(schedule.owner) > 1 else schedule
    power_w = _in_other_order(radio, shown) if radio.is_downlink else shown.power_w
    first_w, second_w = power_w[ONLY_BAND, 0], power_w[ONLY_BAND, 1]
    decision = kind(position_m, shown.owner[ONLY_BAND], route, first_w, second_w)
    if shown is not schedule:
        show_by_server(decision, schedule.owner, schedule.power_w[:, ACCESS])
    return decision


def decision_for_one(radio: Radio, schedule: Schedule) -> Decision:
    """It may share the schedule's arrays."""
    position_m, relay = schedule.uav_position_m[0], schedule.route.astype(BOOL)
    return _decision(Decision, radio, schedule, position_m, relay)


def decision_for_fleet(radio: Radio, schedule: Schedule) -> FleetDecision:
    """It may share the schedule's arrays."""
    via = schedule.route - FIRST_UAV
    return _decision(FleetDecision, radio, schedule, schedule.uav_position_m, via)
