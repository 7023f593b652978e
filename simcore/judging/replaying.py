"""Running one run of a result file again, in this process."""

import os
from typing import Any

import numpy as np

from models.errors import InputError, note
from models.slot.finished import Slot
from results.analysis.playback import stored_world
from results.analysis.reading import Results, as_results
from results.storage.header import is_same_source
from scenarios.user_parts import reloaded
from schedulers.base import Scheduler
from schedulers.builtin.jmstp import JMSTP
from schedulers.registry import built_in_for
from simcore.engine import Engine
from simcore.lineup import entrant, label_of
from simcore.simulation import Simulation
from simcore.warmup import ensure_compiled

_SHOWN_SLOTS = 4


def _stored_scheduler(results: Results, label: str, seed: int, point: Any) -> Scheduler:
    settings, source = results.settings(point), results.header.schedulers[label]
    if source["location"] is None:
        raise InputError(
            f"{label} was a class in a script; there, call "
            f"simcore.replay({str(results.path)!r}, {label}, seed={seed}, point={point})"
        )
    location = built_in.target if (built_in := built_in_for(source)) else source["location"]
    chosen = entrant(location, settings.model_copy(update={"schedulers": {}}), label)
    if not is_same_source(chosen.source, source):
        note(f"The source of {label} has changed since the campaign.")
    return chosen.cls(**chosen.options(settings))


def replay(
    source: Results | str | os.PathLike[str], scheduler: Any, seed: int, point: Any = 0
) -> dict[str, Any]:
    """The run's figures. Whatever made it fail is raised, with its whole traceback.

    ``scheduler`` is a label in the file, whose code is loaded from where it was, or a class.
    """
    results = as_results(source)
    (label,) = results.select_schedulers(label_of(scheduler))
    results.read("done", point, label, seed)
    if isinstance(scheduler, str):
        scheduler = _stored_scheduler(results, label, seed, point)
    return Simulation(reloaded(results.settings(point)), scheduler, seed).run()


def traces(results: Results, run: tuple[int, str, int], slot: int | None) -> dict[str, np.ndarray]:
    """JMS-T-P's objective after each block: in one slot, or in those that gain most after MSMA."""
    point, label, seed = run
    # Drawing a figure must not run code that a file points to.
    built_in = built_in_for(results.header.schedulers[label])
    scheduler = _stored_scheduler(results, label, seed, point) if built_in else None
    if not isinstance(scheduler, JMSTP):
        raise InputError(
            f"{label} is no built-in form of JMS-T-P; for a scheduler of your own, pass its "
            "traces to results.plots.convergence"
        )
    slots = results.scenario(point)["time"]["slots"]
    if slot is not None and slot not in range(slots):
        raise InputError(f"there is no slot {slot}; the slots are 0 to {slots - 1}")
    found: list[tuple[int, np.ndarray]] = []

    def keep(finished: Slot) -> None:
        found.append((finished.state.slot, scheduler.trace))
        found.sort(key=lambda item: item[1][1] / item[1][-1] if item[1][-1] else 1.0)
        del found[_SHOWN_SLOTS:]

    ensure_compiled()
    simulation = Engine(stored_world(results, point, seed), scheduler)
    simulation.step(slot or 0)
    simulation.observers.append(keep)
    simulation.step(slots if slot is None else 1)
    return {f"slot {number}": trace for number, trace in sorted(found, key=lambda item: item[0])}
