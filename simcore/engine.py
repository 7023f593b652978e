"""One run as SimPy processes. Time is counted in whole slots."""

from collections.abc import Callable, Generator, Iterable
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from simpy.events import EventPriority

from models.check import checked
from models.fairness import rate_metrics
from models.ledger import Ledger, Slot
from models.state import SlotState
from scenarios.world import Site, World
from schedulers.base import Scheduler

# What happens at each slot boundary, in this order. SimPy's own events have priority 0 or 1, so
# a user's process that wakes at a boundary acts before all of these.
MOVE_UES, DRAW_CHANNEL, READY, DECIDE, FLY, CLOSE = map(EventPriority, range(2, 8))

Process = Generator[simpy.Event, Any, None]


Observer = Callable[[Slot], None]


class _Phase(simpy.Event):
    """A timeout that is ordered among the others of its instant. One process reuses it."""

    def __init__(self, env: simpy.Environment, priority: EventPriority) -> None:
        self.env, self._priority, self._ok, self._value = env, priority, True, None

    def after(self, slots: int) -> "_Phase":
        self.callbacks = []
        self.env.schedule(self, self._priority, slots)
        return self


class Simulation:
    """One run: a scenario without a sweep, a scheduler (an instance, class or name) and a seed.

    Add processes to `env`, whose clock counts slots, and callables to `observers`; then `run`.
    A bad decision raises `ConstraintError`, and a scheduler's own exception passes through.
    """

    def __init__(
        self, scenario: Any = "paper", scheduler: Any = "jmstp", seed: int = 0,
        observers: Iterable[Observer] = (),
    ) -> None:  # fmt: skip
        if not isinstance(scenario, Site):
            from scenarios.loading import single_point
            from simcore.warmup import ensure_compiled

            ensure_compiled()
            scenario = Site(single_point(scenario))
        if not isinstance(scheduler, Scheduler):
            from simcore.lineup import instance_for

            scheduler = instance_for(scheduler, scenario.settings)
        self.scheduler: Scheduler = scheduler
        self.observers = list(observers)
        self.env = simpy.Environment()
        self.world = World(scenario, seed)
        self.ledger = Ledger(scenario.setting, self.world.uav_start_m, scenario.settings.ues.count)
        self.finished_slots = 0
        self.solver_failures = 0.0
        self._slots = scenario.setting.slots
        self._state: SlotState | None = None
        self._error: BaseException | None = None
        if self.world.ues_move:
            self.env.process(self._mobility())
        self.env.process(self._channel(scenario.settings.channel.coherence_slots))
        self.env.process(self._keeping_errors(self._slot_boundaries()))
        self.env.process(self._flight())

    def _mobility(self) -> Process:
        phase = _Phase(self.env, MOVE_UES)
        while True:
            yield phase.after(1)
            self.world.move_ues()

    def _channel(self, coherence_slots: int) -> Process:
        phase = _Phase(self.env, DRAW_CHANNEL)
        yield phase.after(0)
        while True:
            self.world.draw_fading()
            yield phase.after(coherence_slots)

    def _slot_boundaries(self) -> Process:
        decide, close = _Phase(self.env, DECIDE), _Phase(self.env, CLOSE)
        yield decide.after(0)
        while True:
            state = self._state or self.world.slot_state(self.ledger)
            started_s = perf_counter()
            decision = self.scheduler.schedule(state)
            decision_time_s = perf_counter() - started_s
            served = checked(state, decision)
            self.ledger.serve(served)
            self._state, self._destination_m = None, served.choice.uav_position_m
            yield close.after(0)
            recorded = self.scheduler.take_records()
            if recorded is not None:
                self.solver_failures += recorded.get("solver_failures", 0.0)
            slot = Slot(state, *served[:3], self._flight_energy_j, decision_time_s, recorded)
            for observer in self.observers:
                observer(slot)
            self.finished_slots += 1
            yield decide.after(1)

    def _flight(self) -> Process:
        phase = _Phase(self.env, FLY)
        yield phase.after(0)
        while True:
            self._flight_energy_j = self.ledger.fly(self._destination_m)
            yield phase.after(1)

    def _keeping_errors(self, process: Process) -> Process:
        """SimPy would raise a copy of the exception, whose traceback ends in SimPy."""
        try:
            yield from process
        except (Exception, SystemExit, KeyboardInterrupt) as error:
            self._error = error

    def move_ues(self, position_m: Any) -> None:
        """Put the UEs at [ue, axis], from a process of one's own."""
        position_m = np.array(position_m, dtype=np.float64)
        if position_m.shape != self.world.ue_position_m.shape or not np.isfinite(position_m).all():
            shape = self.world.ue_position_m.shape
            raise ValueError(f"UE positions are finite, of shape {shape}; got {position_m!r:.80}")
        self.world.place_ues(position_m)

    def next_state(self) -> SlotState:
        """Advance to the moment before the next decision, and return the state for it."""
        if self.finished_slots == self._slots:
            raise RuntimeError("the run is over")
        if self._state is None:
            ready = _Phase(self.env, READY).after(self.finished_slots - int(self.env.now))
            while not ready.processed:
                self.env.step()
            self._state = self.world.slot_state(self.ledger)
        return self._state

    def step(self, slots: int = 1) -> None:
        """Run this many more slots, or those that are left."""
        last, step = min(self.finished_slots + slots, self._slots), self.env.step
        while self.finished_slots < last and self._error is None:
            step()
        if self._error is not None:
            raise self._error

    def totals(self) -> dict[str, Any]:
        """What the run has added up so far."""
        return {**self.ledger.totals(), "solver_failures": self.solver_failures}

    def run(self) -> dict[str, Any]:
        """Run to the end, and return the run's figures under their names in a result file."""
        self.step(self._slots)
        totals = self.totals()
        metrics = rate_metrics(totals["mean_rate_bps_hz"])
        return {name: float(value) for name, value in metrics.items()} | totals
