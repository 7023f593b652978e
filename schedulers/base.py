"""The class that every scheduler derives from."""

import math
from abc import ABC, abstractmethod

from models.slot.check import ConstraintError
from models.slot.state import Decision, SlotState

__all__ = ["ConstraintError", "Decision", "Scheduler", "SlotState"]

_COUNTS = ("iterations", "solver_failures")
_LONGEST_NAME = 200


class Scheduler(ABC):
    """Decides each slot of one run. Its options are the arguments of its constructor."""

    uses_relay = True
    """False if it never relays by design: `gap` then holds it to the cellular optimum."""

    # A class-level default, so that a subclass need not call this class's constructor.
    _recorded: dict[str, float] | None = None

    @abstractmethod
    def schedule(self, state: SlotState) -> Decision:
        """The decision for this slot."""

    def check_scenario(self, state: SlotState) -> str | None:
        """Say why this scheduler cannot run a scenario, to refuse it before anything runs.

        ``state`` is a first slot of that scenario.
        """
        return None

    def record(self, **numbers: float) -> None:
        """Store numbers with this slot's results, each as the dataset ``diag_NAME``.

        Two names are special: ``iterations`` has its own dataset, and ``solver_failures`` is
        also added up over the run.
        """
        for name, number in numbers.items():
            if not name.isidentifier() or len(name) > _LONGEST_NAME:
                raise ValueError(
                    f"a recorded name is up to {_LONGEST_NAME} letters, digits and _; "
                    f"got {name!r:.80}"
                )
            try:
                numbers[name] = float(number)
            except (TypeError, ValueError):
                raise TypeError(
                    f"record({name}=...) takes one number; got {number!r:.80}"
                ) from None
            if name in _COUNTS and not 0.0 <= numbers[name] < math.inf:
                raise ValueError(f"record({name}=...) takes a count, from 0; got {number!r}")
        self._recorded = numbers if self._recorded is None else self._recorded | numbers

    def take_records(self) -> dict[str, float] | None:
        """Hand over, and forget, what was recorded. The engine calls this after each slot."""
        recorded, self._recorded = self._recorded, None
        return recorded
