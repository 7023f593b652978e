"""What a plugin returns, for one UAV or a fleet, and the `Schedule` that each stands for."""

import dataclasses
from typing import Any, ClassVar, Protocol, Self, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from models.errors import ConstraintError
from models.radio.network import ACCESS, BACKHAUL, FIRST_UAV
from models.slot.problem import NOBODY, ONLY_BAND, Problem, Schedule
from models.units import BOOL, FLOAT, INT, Bools, Floats, Ints, frozen

_Idle = TypeVar("_Idle", covariant=True)


class _Idles(Protocol[_Idle]):
    def idle_decision(self) -> _Idle: ...


class _SharedFields(TypedDict, total=False):
    uav_position_m: ArrayLike
    owner: ArrayLike
    ue_power_w: ArrayLike
    uav_power_w: ArrayLike


class _Fields(_SharedFields, total=False):
    relay: ArrayLike


class _FleetFields(_SharedFields, total=False):
    via: ArrayLike


class _LikeNamedTuple:
    """Observers may read a finished slot's decision as a named tuple."""

    __slots__ = ()
    _fields: ClassVar[tuple[str, ...]]

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self._asdict().values())[index]

    def _asdict(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in self._fields}


@dataclasses.dataclass(slots=True, eq=False)
class Decision(_LikeNamedTuple):
    """Where the UAV flies, and who sends how on each subchannel. Lists serve as arrays."""

    uav_position_m: Floats
    """[axis]: where the UAV flies to and serves from."""
    owner: Ints
    """[subchannel]: the UE that sends on it, or -1."""
    relay: Bools
    """[ue]: whether it sends through the UAV."""
    ue_power_w: Floats
    """[subchannel]: its owner's power."""
    uav_power_w: Floats
    """[subchannel]: the UAV's power."""

    @classmethod
    def idle(cls, state: _Idles[_Idle]) -> _Idle:
        """Serve nobody, and hover; or brake, or head for the end point, if the limits ask for it.

        The arrays are fresh, to be filled in. A fleet's state gives a `FleetDecision`.
        """
        return state.idle_decision()

    def replace(self, **fields: Unpack[_Fields]) -> Self:
        """A decision with these fields changed. It shares the other arrays."""
        return dataclasses.replace(self, **fields)  # type: ignore[arg-type]  # Lists serve too.

    _fields = ("uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w")
    _replace = replace


@dataclasses.dataclass(slots=True, eq=False)
class FleetDecision(_LikeNamedTuple):
    """Where the UAVs fly, and who sends how on each subchannel. See `Decision.idle`."""

    uav_position_m: Floats
    """[uav, axis]"""
    owner: Ints
    """[subchannel]: the UE that sends on it, or -1."""
    via: Ints
    """[ue]: the UAV that it sends through, or -1 for straight to the BS."""
    ue_power_w: Floats
    """[subchannel]: its owner's power."""
    uav_power_w: Floats
    """[subchannel]: the power of its owner's UAV."""

    @property
    def relay(self) -> Bools:
        """[ue]: whether it sends through any UAV. To change that, set ``via``."""
        return frozen(np.asarray(self.via) >= 0)

    def replace(self, **fields: Unpack[_FleetFields]) -> Self:
        """A decision with these fields changed. It shares the other arrays."""
        return dataclasses.replace(self, **fields)  # type: ignore[arg-type]  # Lists serve too.

    _fields = (*Decision._fields, "via")
    _replace = replace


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
        raise ConstraintError(f"type: {name}[{at}] is {array[at]}, and must be {expected}")
    return exact


def _schedule(
    problem: Problem, decision: Decision | FleetDecision, position_m: Floats, route: Ints
) -> Schedule:
    shape = problem.network.fading.shape[2:]
    owner, power_w = _exact("owner", decision.owner, INT, shape), np.empty((1, 2, shape[0]))
    power_w[ONLY_BAND, ACCESS] = _exact("ue_power_w", decision.ue_power_w, FLOAT, shape)
    power_w[ONLY_BAND, BACKHAUL] = _exact("uav_power_w", decision.uav_power_w, FLOAT, shape)
    return Schedule(position_m.copy(), route, owner[None].copy(), power_w)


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
    via, uavs = _exact("via", decision.via, INT, problem.weights.shape), shape[0]
    if not NOBODY <= min(listed := via.tolist()) <= max(listed) < uavs:
        ue = int(np.argmax((via < NOBODY) | (via >= uavs)))
        raise ConstraintError(
            f"via range: via[{ue}] is {via[ue]}, and must be from -1 to {uavs - 1}"
        )
    position_m = _exact("uav_position_m", decision.uav_position_m, FLOAT, shape)
    return _schedule(problem, decision, position_m, via + FIRST_UAV)


def decision_for_one(schedule: Schedule) -> Decision:
    """It shares the schedule's arrays."""
    position_m, route, owner, power_w = schedule
    ue_power_w, uav_power_w = power_w[ONLY_BAND, ACCESS], power_w[ONLY_BAND, BACKHAUL]
    return Decision(position_m[0], owner[ONLY_BAND], route.astype(BOOL), ue_power_w, uav_power_w)


def decision_for_fleet(schedule: Schedule) -> FleetDecision:
    """It shares the schedule's arrays."""
    position_m, route, owner, power_w = schedule
    ue_power_w, uav_power_w = power_w[ONLY_BAND, ACCESS], power_w[ONLY_BAND, BACKHAUL]
    return FleetDecision(position_m, owner[ONLY_BAND], route - FIRST_UAV, ue_power_w, uav_power_w)
