"""One run as SimPy processes. Time is counted in whole slots."""

from collections.abc import Callable, Generator, Iterable
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from simpy.events import EventPriority

from models.check import checked
from models.fairness import rate_metrics
from models.ledger import Slot
from models.state import SlotState
from scenarios.world import Site, World
from schedulers.base import Scheduler

# What happens at each slot boundary, in this order. SimPy's own events have priority 0 or 1, so
# a user's process that wakes at a boundary acts before all of these.
MOVE_UES, DRAW_CHANNEL, READY, DECIDE, FLY = map(EventPriority, range(2, 7))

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
        self,
        scenario: Any = "paper",
        scheduler: Any = "jmstp",
        seed: int = 0,
        observers: Iterable[Observer] = (),
    ) -> None:
        if isinstance(scenario, World):
            self.world = scenario
        else:
            from scenarios.loading import single_point
            from scenarios.values import parse_seeds
            from simcore.warmup import ensure_compiled

            ensure_compiled()
            seed = int(parse_seeds([seed])[0])
            self.world = World(Site(single_point(scenario)), seed)
        site = self.world.site
        if not isinstance(scheduler, Scheduler):
            from simcore.lineup import instance_for

            scheduler = instance_for(scheduler, site.settings)
        self.scheduler: Scheduler = scheduler
        self.observers = list(observers)
        self.env = simpy.Environment()
        self.ledger = self.world.new_ledger()
        self.finished_slots = 0
        self.solver_failures = 0.0
        self._slots = site.setting.slots
        self._state: SlotState | None = None
        self._error: BaseException | None = None
        self._processes = [self._mobility()] if self.world.ues_move else []
        self._processes.append(self._channel())
        self._processes.append(self._each_slot(DECIDE, self._open_slot))
        self._processes.append(self._each_slot(FLY, self._fly))
        for process in self._processes:
            self.env.process(process)

    def _mobility(self) -> Process:
        phase = _Phase(self.env, MOVE_UES)
        while True:
            yield phase.after(1)
            self.world.move_ues()

    def _channel(self) -> Process:
        coherence_slots = self.world.site.settings.channel.coherence_slots
        phase = _Phase(self.env, DRAW_CHANNEL)
        yield phase.after(0)
        while True:
            self.world.draw_fading()
            yield phase.after(coherence_slots)

    def _each_slot(self, priority: EventPriority, act: Callable[[], None]) -> Process:
        phase = _Phase(self.env, priority)
        yield phase.after(0)
        while True:
            try:
                act()
            except BaseException as error:
                # Kept from SimPy, which would raise a copy with a traceback of its own.
                self._error = error
            yield phase.after(1)

    def _open_slot(self) -> None:
        state = self._state = self._state or self.world.slot_state(self.ledger)
        started_s = perf_counter()
        decision = self.scheduler.schedule(state)
        self._decision_time_s = perf_counter() - started_s
        self._served = checked(state, decision)
        self.ledger.serve(self._served)

    def _fly(self) -> None:
        state, served, recorded = self._state, self._served, self.scheduler.take_records()
        flight_energy_j = self.ledger.fly(served.choice.uav_position_m)
        if recorded is not None:
            self.solver_failures += recorded.get("solver_failures", 0.0)
        if self.observers and state is not None:
            slot = Slot(state, *served[:3], flight_energy_j, self._decision_time_s, recorded)
            for observer in self.observers:
                observer(slot)
        self._state = None
        self.finished_slots += 1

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
        if last == self._slots:
            # The processes refer back to this object, which would else wait for the collector.
            for process in self._processes:
                process.close()

    def totals(self) -> dict[str, Any]:
        """What the run has added up so far."""
        return {**self.ledger.totals(), "solver_failures": self.solver_failures}

    def run(self) -> dict[str, Any]:
        """Run to the end, and return the run's figures under their names in a result file."""
        self.step(self._slots)
        totals = self.totals()
        metrics = rate_metrics(totals["mean_rate_bps_hz"])
        return {name: float(value) for name, value in metrics.items()} | totals
