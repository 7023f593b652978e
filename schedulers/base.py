"""The class that every scheduler derives from."""

import math
from abc import ABC, abstractmethod
from typing import Any, Generic

import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import TypeVar

from models.errors import ConstraintError
from models.slot.common_state import State
from models.slot.decisions import Decision, FleetDecision
from models.slot.finished import Recorded
from models.slot.states import FleetState, SlotState
from models.units import Floats

__all__ = [
    "ConstraintError",
    "Decision",
    "FleetDecision",
    "FleetScheduler",
    "FleetState",
    "Scheduler",
    "SlotState",
]

# What a scheduler gets and gives. Unless its class names others, they are those of one UAV.
StateT = TypeVar("StateT", bound=State[Any], default=SlotState)
DecisionT = TypeVar("DecisionT", bound=Decision | FleetDecision, default=Decision)

_COUNTS = ("iterations", "solver_failures")
_LONGEST_NAME = 200


def _as_diagnostic(name: str, given: Any) -> float | Floats:
    try:
        if not isinstance(given, np.ndarray | list | tuple) or np.ndim(given) == 0:
            return float(given)
        values = np.asarray(given)
        if values.dtype.kind in "biuf":
            return values.astype(np.float64, order="C")
    except (TypeError, ValueError):
        pass
    raise TypeError(f"record({name}=...) takes a number or an array of numbers; got {given!r:.80}")


class Scheduler(ABC, Generic[StateT, DecisionT]):
    """Decides each slot of one run. Its options are the arguments of its constructor."""

    uses_relay = True
    """False if it never relays by design: `gap` then holds it to the cellular optimum."""

    compiles: tuple[str, ...] = ()
    """Compiled code that it uses besides the common blocks, to be made ready before its runs:
    "planner" for `plan_flight`; "bounds" for `certify`, `certify_reach` and `upper_bound`; and
    "placement" for `mean_rates`, `best_hover`, `plan_tours` and `value_flight`. `plan_run` and
    `improve_flight` use both "planner" and "placement"."""

    is_slow = False
    """True if a slot takes milliseconds: even a small campaign is then worth its workers."""

    handles_fleets: bool | str = False
    """True if it takes a `FleetState`, for any number of UAVs from 1, and gives a `FleetDecision`.

    With "either", it gets a `SlotState` where there is one UAV. A subclass does not inherit that.
    """

    # A class-level default, so that a subclass need not call this class's constructor.
    _recorded: Recorded | None = None

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # One who changes a block of a built-in has written it for one UAV, unless they say more.
        if cls.handles_fleets == "either" and "handles_fleets" not in vars(cls):
            cls.handles_fleets = False

    @abstractmethod
    def schedule(self, state: StateT) -> DecisionT:
        """The `Decision` for a `SlotState`; or see `FleetScheduler`."""

    def before_run(self, state: StateT) -> ArrayLike | None:
        """Plan the run. It is called once, before slot 0, and need not be defined.

        ``state`` is slot 0 with every fading power at 1, so the blocks work on it. With
        ``uav.start_m = "free"`` it may return the start: [axis], or [uav, axis] for a fleet.
        """
        return None

    def check_scenario(self, state: StateT) -> str | None:
        """Say why this scheduler cannot run a scenario, to refuse it before anything runs.

        ``state`` is a first slot of that scenario.
        """
        return None

    def record(self, **numbers: ArrayLike) -> None:
        """Store diagnostics with this slot's results, each as the dataset ``diag_NAME``.

        Each is a number, or an array with one for each UE, subchannel or UAV. In `before_run` it
        may be any array, and is stored once for the run, as ``run_diag_NAME``. Two names are
        special: a slot's ``iterations`` has its own dataset, and ``solver_failures`` is also added
        up over the run.
        """
        recorded = dict(self._recorded or {})
        for name, given in numbers.items():
            if not name.isidentifier() or len(name) > _LONGEST_NAME:
                raise ValueError(
                    f"a recorded name is up to {_LONGEST_NAME} letters, digits and _; "
                    f"got {name!r:.80}"
                )
            value = recorded[name] = _as_diagnostic(name, given)
            if name in _COUNTS and not (isinstance(value, float) and 0.0 <= value < math.inf):
                raise ValueError(f"record({name}=...) takes a count, from 0; got {given!r:.80}")
        self._recorded = recorded

    def take_records(self) -> Recorded | None:
        """Hand over, and forget, what was recorded. The engine calls this after each slot."""
        recorded, self._recorded = self._recorded, None
        return recorded


class FleetScheduler(Scheduler[FleetState, FleetDecision]):
    """A `Scheduler` for any number of UAVs: it gets a `FleetState`, and gives a `FleetDecision`."""

    handles_fleets = True
    """That line is all that it adds, apart from the types."""


AnyScheduler = Scheduler[Any, Any]
