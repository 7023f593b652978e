"""What a scheduler of a fleet is given for a slot, and what it returns."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from models.motion.formation import Formation
from models.radio.rates import LinkModel
from models.slot.problem import NOBODY, Choice
from models.slot.state import Decision, LinkValues, SlotState
from models.units import Bools, Floats, Ints, as_floats, frozen

# These attributes of a `SlotState` get a first axis, the UAV. All others are the same for each.
_BY_UAV = (
    "uav_position_m",
    "reach_m",
    "battery_j",
    "max_energy_j",
    "velocity_mps",
    "idle_position_m",
    "buffered_bps_hz",
)
_OF_ONE_UAV = ("problem", "problem_at", "course", "last_leg_m")


class FleetState(NamedTuple):
    """One slot with M UAVs. It has the attributes of a `SlotState`.

    Those about the UAV have one more axis, in front: ``uav_position_m`` is [uav, axis], and
    ``reach_m`` is [uav].
    """

    uavs: tuple[SlotState, ...]
    """The slot as it would be with each UAV alone."""
    formation: Formation | None = None
    link: LinkModel | None = None

    def __getattr__(self, name: str) -> Any:
        """Those that it takes from a `SlotState` are added below the class."""
        raise AttributeError(f"a FleetState has no attribute {name!r}")

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored_fleet, tuple(self)

    @property
    def uav_count(self) -> int:
        return len(self.uavs)

    @property
    def min_separation_m(self) -> float:
        return self.uavs[0].constants.min_separation_m

    @property
    def end_m(self) -> Floats | None:
        """[uav, axis], if the flights have end points."""
        return (
            None
            if self.uavs[0].end_m is None
            else frozen(np.array([uav.end_m for uav in self.uavs]))
        )

    def with_each(self, change: Callable[[SlotState], SlotState]) -> "FleetState":
        return self._replace(uavs=tuple(map(change, self.uavs)))

    def with_weights(self, weights: Any) -> "FleetState":
        return self.with_each(lambda uav: uav.with_weights(weights))

    def as_position(self, positions: Any) -> Floats:
        """A fresh array [uav, axis]. None stands for where the UAVs are if they are not steered."""
        positions_m = as_floats(self.idle_position_m if positions is None else positions)
        if positions_m.shape != (self.uav_count, 3) or not np.isfinite(positions_m).all():
            raise ValueError(
                f"a fleet's positions are finite, of shape ({self.uav_count}, 3); got "
                f"{positions!r:.80}"
            )
        return positions_m

    def snr_per_watt(self, position: Any = None) -> LinkValues:
        """Direct, [ue, subchannel]; access, [uav, ue, subchannel]; backhaul, [uav, subchannel]."""
        positions_m = self.as_position(position)
        direct, access, backhaul = zip(
            *map(SlotState.snr_per_watt, self.uavs, positions_m), strict=True
        )
        return LinkValues(direct[0], np.array(access), np.array(backhaul))

    def loudest(self, positions_m: Floats) -> int:
        """The UAV whose ICI the direct links suffer: the worst, if that depends on the speed."""
        if self.uavs[0].by_position and np.isfinite(positions_m).all():
            problems = [*map(SlotState.problem_at, self.uavs, positions_m)]
        else:
            problems = [uav.problem for uav in self.uavs]
        factors = [problem.system.ici_factor for problem in problems]
        return factors.index(max(factors))

    def idle_decision(self) -> "FleetDecision":
        owner, via = np.full(self.subchannel_count, NOBODY), np.full(self.ue_count, NOBODY)
        return FleetDecision(
            self.as_position(None), owner, via, np.zeros(len(owner)), np.zeros(len(owner))
        )


def _of_each(name: str) -> property:
    return property(lambda fleet: frozen(np.array([getattr(uav, name) for uav in fleet.uavs])))


def _of_first(name: str) -> property:
    return property(lambda fleet: getattr(fleet.uavs[0], name))


for _name in vars(SlotState).keys() - {*vars(FleetState), *_OF_ONE_UAV}:
    if not _name.startswith("_"):
        setattr(FleetState, _name, (_of_each if _name in _BY_UAV else _of_first)(_name))


def _restored_fleet(
    uavs: tuple[SlotState, ...], formation: Formation | None, link: LinkModel | None
) -> FleetState:
    return FleetState(
        uavs, formation, link and link._replace(usable_bps_hz=frozen(link.usable_bps_hz))
    )


@dataclasses.dataclass(slots=True, eq=False)
class FleetDecision:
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
        is_relayed = np.asarray(self.via) >= 0
        is_relayed.setflags(write=False)
        return is_relayed

    def replace(self, **fields: Any) -> "FleetDecision":
        """A decision with these fields changed. It shares the other arrays."""
        return dataclasses.replace(self, **fields)


class FleetChoice(NamedTuple):
    """A `FleetDecision` whose arrays have the right types and shapes, with a file's fields."""

    uav_position_m: Floats
    owner: Ints
    relay: Bools
    ue_power_w: Floats
    uav_power_w: Floats
    via: Ints


State = SlotState | FleetState
AnyDecision = TypeVar("AnyDecision", Decision, FleetDecision)


def as_decision(choice: Choice | FleetChoice) -> Any:
    """It shares the arrays."""
    if isinstance(choice, Choice):
        return Decision(*choice)
    return FleetDecision(
        choice.uav_position_m, choice.owner, choice.via, choice.ue_power_w, choice.uav_power_w
    )


def modes_in(choice: Choice | FleetChoice) -> Ints:
    """[ue]: 0 for a direct UE, and else the number of its UAV, counted from 1."""
    return choice.relay.astype(np.int64) if isinstance(choice, Choice) else choice.via + 1
