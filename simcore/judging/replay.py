"""Running one run of a result file again, in this process."""

import os
from typing import Any

import numpy as np

from models.errors import InputError, note
from models.slot.finished import Slot
from results.analysis.playback import stored_world
from results.analysis.result_file import ResultFile, as_file
from results.storage.provenance import is_same_source
from scenarios.user_parts import reloaded
from schedulers.base import Scheduler
from schedulers.builtin.jmstp import JMSTP
from schedulers.registry import built_in_for
from simcore.candidates import candidate, instance_for, label_of
from simcore.engine import Engine
from simcore.simulation import Simulation
from simcore.warmup import compile_for

_SHOWN_SLOTS = 4


def _stored_scheduler(results: ResultFile, label: str, seed: int, point: Any) -> Scheduler:
    settings, source = results.settings(point), results.header.schedulers[label]
    if source["location"] is None:
        raise InputError(
            f"{label} was a class in a script; there, call "
            f"simcore.replay({str(results.path)!r}, {label}, seed={seed}, point={point})"
        )
    location = built_in.target if (built_in := built_in_for(source)) else source["location"]
    chosen = candidate(location, settings.model_copy(update={"schedulers": {}}), label)
    if not is_same_source(chosen.source, source):
        note(f"The source of {label} has changed since the campaign.")
    return chosen.cls(**chosen.options(settings))


def replay(
    source: ResultFile | str | os.PathLike[str], scheduler: Any, seed: int, point: Any = 0
) -> dict[str, Any]:
    """The run's figures. Whatever made it fail is raised, with its whole traceback.

    ``scheduler`` is a label in the file, whose code is loaded from where it was, or a class.

    Args:
        source: A result file: its path, or a `Results`.
        scheduler: A label in the file, or a class.
        seed: The run's seed.
        point: A point of the sweep: its number, or a dict of swept values.

    Returns:
        The run's figures, by their names in a result file.
    """
    results = as_file(source)
    (label,) = results.select_schedulers(label_of(scheduler))
    results.read("done", point, label, seed)
    if isinstance(scheduler, str):
        scheduler = _stored_scheduler(results, label, seed, point)
    return Simulation(reloaded(results.settings(point)), scheduler, seed).run()


def convergence_traces(
    source: ResultFile | str | os.PathLike[str],
    scheduler: Any = None,
    seed: int | None = None,
    point: Any = 0,
    slot: int | None = None,
) -> dict[str, np.ndarray]:
    """The objective after each block: in one slot, or in the four that gain most after MSMA.

    ``scheduler`` is a label in the file, loaded as by `replay`; or `JMSTP` or any subclass of it,
    or an instance. It runs in the file's world of that seed. Draw with `results.plots.convergence`.

    Args:
        source: A result file: its path, or a `Results`.
        scheduler: A label in the file, or a subclass of `JMSTP`, or an instance.
        seed: The run's seed. By default, the file's first.
        point: A point of the sweep: its number, or a dict of swept values.
        slot: A slot's number, from 0.

    Returns:
        By slot, the objective at the start and after each block.
    """
    results = as_file(source)
    label = scheduler if isinstance(scheduler, str) else None
    point, label, seed = results.one_run(point, label, seed)
    if scheduler is None or isinstance(scheduler, str):
        scheduler = _stored_scheduler(results, label, seed, point)
    elif not isinstance(scheduler, Scheduler):
        scheduler = instance_for(scheduler, results.settings(point))
    if not isinstance(scheduler, JMSTP):
        raise InputError(f"{type(scheduler).__name__} is no form of JMS-T-P, so it has no blocks")
    slots = results.scenario(point)["time"]["slots"]
    if slot is not None and slot not in range(slots):
        raise InputError(f"there is no slot {slot}; the slots are 0 to {slots - 1}")
    found: list[tuple[int, np.ndarray]] = []

    def keep(finished: Slot) -> None:
        found.append((finished.state.slot, scheduler.trace))
        found.sort(key=lambda item: item[1][1] / item[1][-1] if item[1][-1] else 1.0)
        del found[_SHOWN_SLOTS:]

    compile_for(scheduler, [results.settings(point)])
    simulation = Engine(stored_world(results, point, seed), scheduler)
    simulation.step(slot or 0)
    simulation.observers.append(keep)
    simulation.step(slots if slot is None else 1)
    return {f"slot {number}": trace for number, trace in sorted(found, key=lambda item: item[0])}
