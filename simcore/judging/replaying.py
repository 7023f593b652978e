"""Running one run of a result file again, in this process."""

import os
import sys
from typing import Any

import numpy as np

from models.errors import InputError
from models.slot.ledger import Slot
from results.analysis.reading import Results, as_results
from results.storage.header import is_same_source
from schedulers.builtin.jmstp import JMSTP
from schedulers.registry import built_in_for
from simcore.campaigns.lineup import entrant, label_of
from simcore.engine import Simulation

_SHOWN_SLOTS = 4


def _simulation(results: Results, scheduler: Any, seed: int, point: Any) -> Simulation:
    (label,) = results.select_schedulers(label_of(scheduler))
    results.read("done", point, label, seed)
    settings, source = results.settings(point), results.header.schedulers[label]
    if not isinstance(scheduler, str):
        return Simulation(settings, scheduler, seed)
    if source["location"] is None:
        raise InputError(
            f"{label} was a class in a script; there, call "
            f"simcore.replay({str(results.path)!r}, {label}, seed={seed}, point={point})"
        )
    location = built_in.target if (built_in := built_in_for(source)) else source["location"]
    chosen = entrant(location, settings.model_copy(update={"schedulers": {}}), label)
    if not is_same_source(chosen.source, source):
        print(f"The source of {label} has changed since the campaign.", file=sys.stderr)
    return Simulation(settings, chosen.cls(**chosen.options(settings)), seed)


def replay(
    source: Results | str | os.PathLike[str], scheduler: Any, seed: int, point: Any = 0
) -> dict[str, Any]:
    """The run's figures. Whatever made it fail is raised, with its whole traceback.

    ``scheduler`` is a label in the file, whose code is loaded from where it was, or a class.
    """
    return _simulation(as_results(source), scheduler, seed, point).run()


def traces(results: Results, run: tuple[int, str, int], slot: int | None) -> dict[str, np.ndarray]:
    """JMS-T-P's objective after each block: in one slot, or in those that gain most after MSMA."""
    point, label, seed = run
    # Drawing a figure must not run code that a file points to.
    built_in = built_in_for(results.header.schedulers[label])
    simulation = _simulation(results, label, seed, point) if built_in else None
    if simulation is None or not isinstance(scheduler := simulation.scheduler, JMSTP):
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

    simulation.step(slot or 0)
    simulation.observers.append(keep)
    simulation.step(slots if slot is None else 1)
    return {f"slot {number}": trace for number, trace in sorted(found, key=lambda item: item[0])}
