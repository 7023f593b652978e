"""The two views of a slot that a plugin may ask for: of one UAV, and of a fleet."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from models.motion.formation import Formation
from models.motion.uav_mover import UavMover
from models.radio.gain import gains_at
from models.radio.network import FIRST_UAV
from models.slot import conversion
from models.slot.common_state import State
from models.slot.context import SlotContext
from models.slot.decisions import Decision, FleetDecision
from models.slot.problem import Schedule
from models.slot.released import OneUavProblem, one_uav_problem
from models.units import Floats, as_floats, frozen


class SlotState(State[Decision]):
    """One slot as a scheduler sees it, and nothing of later ones. It pickles and copies.

    It is read-only, and so are its arrays.
    """

    def _schedule_of(self, decision: object) -> Schedule:
        return conversion.schedule_of_one(self._context.problem, decision)

    def _decision_of(self, schedule: Schedule) -> Decision:
        return conversion.decision_for_one(self._context.radio, schedule)

    def _shaped(self, by_uav: Floats) -> Floats:
        return by_uav[0]

    @property
    def reach_m(self) -> float:
        """How far the UAV may move in this slot, by its speed and its battery."""
        return self._context.mover.uavs[0].reach_m

    @property
    def battery_j(self) -> float:
        """The charge that is left; infinite without a battery."""
        return self._context.mover.uavs[0].battery_j

    @property
    def max_energy_j(self) -> float:
        """What this slot's flight may use of it."""
        return self._context.mover.uavs[0].max_energy_j

    @property
    def uavs(self) -> tuple["SlotState", ...]:
        """As in a fleet's state, for code that takes both."""
        return (self,)

    def as_position(self, position: ArrayLike | None) -> Floats:
        """A fresh array of x, y and z. None stands for where the UAV is if it is not steered."""
        position_m = as_floats(self._context.mover.uavs[0].idle if position is None else position)
        if position_m.shape != (3,) or not math.isfinite(sum(position_m.tolist())):
            raise ValueError(f"a position is three finite numbers, x, y and z; got {position!r}")
        return position_m

    def with_each(self, change: Callable[["SlotState"], "SlotState"]) -> "SlotState":
        """``change(state)``, as in a fleet's state, for code that takes both."""
        return change(self)

    @property
    def last_leg_m(self) -> tuple[Floats, Floats]:
        """Where the last slot's move began and ended."""
        start_m, end_m = frozen(np.array(self._context.mover.uavs[0].last_leg))
        return start_m, end_m

    @property
    def course(self) -> UavMover | None:
        """None in free flight. Else an inner part, whose members may change; use `clip_move`."""
        uav = self._context.mover.uavs[0]
        return uav if uav.mission else None

    @cached_property
    def problem(self) -> OneUavProblem:
        """The slot's raw numbers: the noise, the budgets, the direct loss and the fading."""
        return one_uav_problem(self._context)

    def problem_at(self, position_m: ArrayLike) -> OneUavProblem:
        """`problem` with the ICI at a position, and a map's effect there within the fading."""
        return one_uav_problem(self._context, self.as_position(position_m)[None])


class FleetState(State[FleetDecision]):
    """One slot with M UAVs. It has the attributes of a `SlotState`.

    Those about the UAV have one more axis, in front: ``uav_position_m`` is [uav, axis], and
    ``reach_m`` is [uav].
    """

    def _schedule_of(self, decision: object) -> Schedule:
        return conversion.schedule_of_fleet(self._context.problem, decision)

    def _decision_of(self, schedule: Schedule) -> FleetDecision:
        return conversion.decision_for_fleet(self._context.radio, schedule)

    def _shaped(self, by_uav: Floats) -> Floats:
        return by_uav

    @property
    def uav_count(self) -> int:
        """M, the number of UAVs."""
        return len(self._context.mover.uavs)

    @property
    def min_separation_m(self) -> float:
        """The least distance between two UAVs."""
        return self._context.constants.min_separation_m

    @property
    def reach_m(self) -> Floats:
        """[uav]: how far each may move in this slot, by its speed and its battery."""
        return self._for_each_uav([uav.reach_m for uav in self._context.mover.uavs])

    @property
    def battery_j(self) -> Floats:
        """[uav]: the charge that is left; infinite without a battery."""
        return self._for_each_uav([uav.battery_j for uav in self._context.mover.uavs])

    @property
    def max_energy_j(self) -> Floats:
        """[uav]: what this slot's flight may use of it."""
        return self._for_each_uav([uav.max_energy_j for uav in self._context.mover.uavs])

    @cached_property
    def uavs(self) -> tuple[SlotState, ...]:
        """The slot as it would be with each UAV alone."""
        return tuple(SlotState(self._context.of_uav(uav)) for uav in range(self.uav_count))

    def as_position(self, positions: ArrayLike | None) -> Floats:
        """A fresh array [uav, axis]. None stands for where the UAVs are if they are not steered."""
        positions_m = self._context.mover.idle_m() if positions is None else as_floats(positions)
        if positions_m.shape != (self.uav_count, 3) or not np.isfinite(positions_m).all():
            raise ValueError(
                f"a fleet's positions are finite, of shape ({self.uav_count}, 3); got "
                f"{positions!r:.80}"
            )
        return positions_m

    def with_each(self, change: Callable[[SlotState], SlotState]) -> "FleetState":
        """The weights are all that a plugin can change, and the UAVs share them."""
        weights = np.array([change(uav).weights for uav in self.uavs])
        if (weights != weights[0]).any():
            raise ValueError(f"a UE has one weight for all UAVs; got {weights.tolist()!r:.80}")
        return self.with_weights(weights[0])

    @property
    def formation(self) -> Formation | None:
        """An inner part that keeps the UAVs apart. Its members may change; use `clip_move`."""
        return self._context.mover.formation

    def loudest(self, positions_m: Floats) -> int:
        """The UAV whose ICI the direct links suffer: the worst, if that depends on the speed."""
        gains = gains_at(self._context.problem.network, self.as_position(positions_m))
        return int(gains.ici_factor[FIRST_UAV:].argmax())


def usual_state(context: SlotContext) -> SlotState | FleetState:
    """The view for those who have not asked for one, such as observers and rules."""
    return FleetState(context) if context.mover.uavs[1:] else SlotState(context)
