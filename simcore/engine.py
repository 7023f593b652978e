"""One run as SimPy processes. Time is counted in whole slots."""

from collections.abc import Callable, Generator, Iterable
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from numpy.typing import ArrayLike
from simpy.events import NORMAL, URGENT, EventPriority

from models.errors import ConstraintError
from models.slot.common_state import context_of, schedule_of
from models.slot.demand import Totals
from models.slot.finished import Outcome, Slot, as_observed
from models.slot.states import FleetState, SlotState, usual_state
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import AnyScheduler, Scheduler
from schedulers.edge import start_in, view_for
from simcore.diagnostics import Diagnostics

# The order within a slot's instant. SimPy's own events have priority 0 or 1, so a user's process
# that wakes then acts first. The world's changes follow, each in its turn, and then the decision.
_FIRST_CHANGE, _READY, _DECIDE = 2, 100, 101

Process = Generator[simpy.Event, Any, None]
Observer = Callable[[Slot], None]


class _Clock(simpy.Environment):
    """A subclass is quicker to make: SimPy binds all of its event types to each plain one."""


class _Nowhere(simpy.Environment):
    def schedule(
        self, event: simpy.Event, priority: EventPriority = NORMAL, delay: float = 0
    ) -> None:
        """A new timeout schedules itself at once, at the one priority that all of them have."""


class _Phase(simpy.Timeout):
    """A timeout that is ordered among the others of its instant. One process reuses it."""

    _NOWHERE = _Nowhere()

    def __init__(self, env: simpy.Environment, priority: int) -> None:
        super().__init__(self._NOWHERE, 0)
        self.env, self._priority = env, EventPriority(priority)

    def after(self, slots: float) -> "_Phase":
        self.callbacks = []
        self.env.schedule(self, self._priority, slots)
        return self


class Engine:
    """Runs a scheduler in a world, both of them ready made."""

    def __init__(
        self,
        world: World,
        scheduler: AnyScheduler,
        observers: Iterable[Observer] = (),
        recorder: Callable[[Outcome], None] | None = None,
    ) -> None:
        self.world, self.scheduler, self.observers = world, scheduler, list(observers)
        self.env = _Clock()
        self.steps = SlotSteps(world)
        self.diagnostics = Diagnostics(world.deployment.settings)
        self._view, self._recorder = view_for(scheduler, len(world.deployment.uavs)), recorder
        self._slots = world.deployment.constants.slots
        self._state: SlotState | FleetState | None = None
        self._error: BaseException | None = None
        for priority, (slots, happen) in enumerate(world.changes, _FIRST_CHANGE):
            self.env.process(self._recurring(slots, priority, partial(happen, world)))
        self.env.process(self._recurring(range(self._slots), _DECIDE, self._play_slot))
        plans = getattr(scheduler.before_run, "__func__", None) is not Scheduler.before_run
        # It counts as part of the first decision.
        self._planning_s = self._plan() if plans else 0.0

    def _plan(self) -> float:
        """Show the run to the scheduler, and return the time that it took."""
        state, started_s = self._view(self.steps.preview()), perf_counter()
        start_m = self.scheduler.before_run(state)
        time_s = perf_counter() - started_s
        self.diagnostics.take_for_run(self.scheduler.take_records() or {})
        if start_m is not None:
            self.steps.start_at(start_in(state, start_m))
        return time_s

    @property
    def finished_slots(self) -> int:
        """How many slots have been run."""
        return self.steps.finished_slots

    def _recurring(self, slots: range, priority: int, act: Callable[[], None]) -> Process:
        phase, now = _Phase(self.env, priority), 0
        for slot in slots:
            yield phase.after(slot - now)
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
        _Phase(self.env, URGENT).after(0).callbacks.append(self._stop)
        if passed is not None and self._error is not None:
            raise self._error

    def _play_slot(self) -> None:
        context, self._state = context_of(self._state) if self._state else self.steps.open(), None
        if self.steps.landed:
            return self._report(self.steps.close(context, context.idle()))
        state, started_s = self._view(context), perf_counter() - self._planning_s
        decision, self._planning_s = self.scheduler.schedule(state), 0.0
        time_s, recorded = perf_counter() - started_s, self.scheduler.take_records()
        if recorded is not None:
            self.diagnostics.take(recorded)
        try:
            outcome = self.steps.close(context, schedule_of(state, decision), time_s, recorded)
        except ConstraintError as error:
            vars(error).update(state=state, decision=decision)
            raise
        return self._report(outcome)

    def _report(self, outcome: Outcome) -> None:
        if self._recorder is not None:
            self._recorder(outcome)
        if self.observers:
            slot = as_observed(outcome)
            for observer in self.observers:
                observer(slot)

    def move_ues(self, position_m: ArrayLike) -> None:
        """Put the UEs at [ue, axis], from a process of one's own."""
        position_m = np.array(position_m, dtype=np.float64)
        if position_m.shape != self.world.ue_position_m.shape or not np.isfinite(position_m).all():
            shape = self.world.ue_position_m.shape
            raise ValueError(f"UE positions are finite, of shape {shape}; got {position_m!r:.80}")
        access = self.world.deployment.settings.parts.get("channel.access", {})
        if (known_m := access.get("ue_heights_m")) and not np.isin(position_m[:, 2], known_m).all():
            raise ValueError(
                f"channel.access reads a height, and has tables for UEs at {known_m} m; got "
                f"{position_m[:, 2].tolist()!r:.80}"
            )
        self.world.place_ues(position_m)
        if self._state is not None:
            self._state = usual_state(self.steps.open())

    def next_state(self) -> Any:
        """Advance to the moment before the next decision, and return the state for it.

        That is a `SlotState`, or a `FleetState` where there are several UAVs.
        """
        if self.finished_slots == self._slots:
            raise RuntimeError("the run is over")
        if self._state is None:
            ready = _Phase(self.env, _READY).after(self.finished_slots - self.env.now)
            while not ready.processed:
                self.env.step()
            self._state = usual_state(self.steps.open())
        return self._state

    def step(self, slots: int = 1) -> None:
        """Run this many more slots, or those that are left."""
        steps, step = self.steps, self.env.step
        last = min(steps.finished_slots + slots, self._slots)
        while steps.finished_slots < last or self._error is not None:
            step()

    def totals(self) -> Totals:
        """What the run has added up so far."""
        return self.steps.totals() | {"solver_failures": self.diagnostics.solver_failures}

    def run(self) -> dict[str, Any]:
        """Run to the end, and return the run's figures under their names in a result file."""
        self.step(self._slots)
        return self.steps.figures() | {"solver_failures": self.diagnostics.solver_failures}
