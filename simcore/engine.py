"""One run as SimPy processes. Time is counted in whole slots."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from simpy.events import NORMAL, URGENT, EventPriority

from models.slot.check import ConstraintError
from models.slot.finished import Slot
from models.slot.fleet import State
from models.slot.objective import rate_metrics
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.adapting import deciding
from schedulers.base import Scheduler
from simcore.diagnostics import Diagnostics

# The order within a slot's instant. SimPy's own events have priority 0 or 1, so a user's process
# that wakes then acts first. The world's changes follow, each in its turn, and then the decision.
_FIRST_CHANGE, _READY, _DECIDE = 2, 100, 101

Process = Generator[simpy.Event, Any, None]
Observer = Callable[[Slot], None]


class _Phase(simpy.Timeout):
    """A timeout that has a place among the others of its instant."""

    def __init__(self, env: simpy.Environment, slots: float, priority: int) -> None:
        self.priority = EventPriority(priority)
        super().__init__(env, slots)


class _Clock(simpy.Environment):
    """SimPy gives all timeouts one priority, and this gives each `_Phase` its own."""

    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        super().schedule(event, event.priority if isinstance(event, _Phase) else priority, delay)


class Engine:
    """Runs a scheduler in a world, both of them ready made."""

    def __init__(
        self, world: World, scheduler: Scheduler, observers: Iterable[Observer] = ()
    ) -> None:
        self.world, self.scheduler, self.observers = world, scheduler, list(observers)
        self.env = _Clock()
        self.steps = SlotSteps(world)
        self._diagnostics = Diagnostics(world.deployment.settings)
        self._decide = deciding(scheduler, len(world.deployment.uavs))
        self._slots = world.deployment.constants.slots
        self._state: State | None = None
        self._error: BaseException | None = None
        for priority, (slots, happen) in enumerate(world.changes, _FIRST_CHANGE):
            self.env.process(self._recurring(slots, priority, partial(happen, world)))
        self.env.process(self._recurring(range(self._slots), _DECIDE, self._play_slot))

    @property
    def finished_slots(self) -> int:
        return self.steps.finished_slots

    def _recurring(self, slots: range, priority: int, act: Callable[[], None]) -> Process:
        now = 0
        for slot in slots:
            yield _Phase(self.env, slot - now, priority)
            now = slot
            try:
                act()
            except BaseException as error:
                self._error = error
                self._stop()
                return

    def _stop(self, passed: simpy.Event | None = None) -> None:
        """Raise the run's error from SimPy's next step, and from every step after it.

        An error that left a process would come out as a copy, with a traceback of its own.
        """
        _Phase(self.env, 0, URGENT).callbacks.append(self._stop)
        if passed is not None and self._error is not None:
            raise self._error

    def _play_slot(self) -> None:
        state, self._state = self._state or self.steps.open(), None
        started_s = perf_counter()
        decision = self._decide(self.scheduler, state)
        time_s, recorded = perf_counter() - started_s, self.scheduler.take_records()
        if recorded is not None:
            self._diagnostics.take(recorded)
        try:
            slot = self.steps.close(state, decision, time_s, recorded)
        except ConstraintError as error:
            vars(error).update(state=state, decision=decision)
            raise
        for observer in self.observers:
            observer(slot)

    def move_ues(self, position_m: Any) -> None:
        """Put the UEs at [ue, axis], from a process of one's own."""
        position_m = np.array(position_m, dtype=np.float64)
        if position_m.shape != self.world.ue_position_m.shape or not np.isfinite(position_m).all():
            shape = self.world.ue_position_m.shape
            raise ValueError(f"UE positions are finite, of shape {shape}; got {position_m!r:.80}")
        self.world.place_ues(position_m)
        if self._state is not None:
            self._state = self.steps.open()

    def next_state(self) -> Any:
        """Advance to the moment before the next decision, and return the state for it."""
        if self.finished_slots == self._slots:
            raise RuntimeError("the run is over")
        if self._state is None:
            ready = _Phase(self.env, self.finished_slots - self.env.now, _READY)
            while not ready.processed:
                self.env.step()
            self._state = self.steps.open()
        return self._state

    def step(self, slots: int = 1) -> None:
        """Run this many more slots, or those that are left."""
        steps, step = self.steps, self.env.step
        last = min(steps.finished_slots + slots, self._slots)
        while steps.finished_slots < last or self._error is not None:
            step()

    def totals(self) -> dict[str, Any]:
        """What the run has added up so far."""
        return self.steps.totals() | {"solver_failures": self._diagnostics.solver_failures}

    def run(self) -> dict[str, Any]:
        """Run to the end, and return the run's figures under their names in a result file."""
        self.step(self._slots)
        totals = self.totals()
        metrics = rate_metrics(totals["mean_rate_bps_hz"])
        return {name: float(value) for name, value in metrics.items()} | totals
