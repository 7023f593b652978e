"""One run as SimPy processes. Time is counted in whole slots."""

import math
from collections.abc import Callable, Generator, Iterable
from time import perf_counter
from typing import Any

import numpy as np
import simpy
from simpy.events import URGENT, EventPriority

from models.slot.check import checked
from models.slot.ledger import Slot
from models.slot.objective import rate_metrics
from models.slot.state import SlotState
from scenarios.worlds.world import Site, World
from schedulers.base import Scheduler

# What happens at each slot boundary, in this order. SimPy's own events have priority 0 or 1, so
# a user's process that wakes at a boundary acts before all of these.
MOVE_UES, DRAW_CHANNEL, READY, DECIDE, FLY = map(EventPriority, range(2, 7))

_MOST_RECORDED_NAMES = 2000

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
            from simcore.campaigns.lineup import instance_for

            scheduler = instance_for(scheduler, site.settings)
        self.scheduler: Scheduler = scheduler
        self.observers = list(observers)
        self.env = simpy.Environment()
        self.ledger = self.world.new_ledger()
        self.finished_slots = 0
        self.solver_failures = 0.0
        self._recorded_names: set[str] = set()
        self._slots = site.setting.slots
        self._state: SlotState | None = None
        self._error: BaseException | None = None
        if self.world.ues_move:
            self.env.process(self._mobility())
        self.env.process(self._channel())
        self.env.process(self._each_slot(DECIDE, self._open_slot))
        self.env.process(self._each_slot(FLY, self._fly))

    def _mobility(self) -> Process:
        phase = _Phase(self.env, MOVE_UES)
        for _ in range(1, self._slots):
            yield phase.after(1)
            self.world.move_ues()

    def _channel(self) -> Process:
        coherence_slots = self.world.site.settings.channel.coherence_slots
        phase = _Phase(self.env, DRAW_CHANNEL)
        for slot in range(0, self._slots, coherence_slots):
            yield phase.after(coherence_slots if slot else 0)
            self.world.draw_fading()

    def _each_slot(self, priority: EventPriority, act: Callable[[], None]) -> Process:
        phase = _Phase(self.env, priority)
        for slot in range(self._slots):
            yield phase.after(1 if slot else 0)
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

    def _open_slot(self) -> None:
        state = self._state = self._state or self.world.slot_state(self.ledger)
        started_s = perf_counter()
        decision = self.scheduler.schedule(state)
        self._decision_time_s = perf_counter() - started_s
        self._served = checked(state, decision)
        if not math.isfinite(self._served.objective):
            raise ArithmeticError(f"the rates are not finite: {self._served.rate_bps_hz}")
        self.ledger.serve(self._served)

    def _fly(self) -> None:
        state, served, recorded = self._state, self._served, self.scheduler.take_records()
        flight_energy_j = self.ledger.fly(served.choice.uav_position_m)
        if not math.isfinite(self.ledger.energy_j):
            raise ArithmeticError(f"the flight energy is {self.ledger.energy_j} J")
        if recorded is not None:
            self.solver_failures += recorded.get("solver_failures", 0.0)
            self._recorded_names.update(recorded)
            if len(self._recorded_names) > _MOST_RECORDED_NAMES:
                raise ValueError(
                    f"record() got {len(self._recorded_names):,} names in one run, each to be a "
                    f"dataset; the limit is {_MOST_RECORDED_NAMES:,}"
                )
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
        while self.finished_slots < last:
            step()

    def totals(self) -> dict[str, Any]:
        """What the run has added up so far."""
        return {**self.ledger.totals(), "solver_failures": self.solver_failures}

    def run(self) -> dict[str, Any]:
        """Run to the end, and return the run's figures under their names in a result file."""
        self.step(self._slots)
        totals = self.totals()
        metrics = rate_metrics(totals["mean_rate_bps_hz"])
        return {name: float(value) for name, value in metrics.items()} | totals
