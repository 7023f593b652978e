"""Putting a scheduler through the edge cases, to find its faults before a campaign does."""

import contextlib
import io
import math
import pickle
import random
import re
import tempfile
import traceback
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import scenarios
from models.errors import ConstraintError, InputError, named_error
from models.slot.decisions import SERVER_FIELDS
from models.slot.finished import Slot
from results.publishing.tables import table_of
from results.storage.layout import Block
from scenarios.schema import Settings
from schedulers.edge import refusal
from simcore.campaigns.tasks import Task
from simcore.campaigns.worker import Worker
from simcore.candidates import Candidate, candidate, check_declarations, first_slot, label_of
from simcore.judging.cases import DOWNLINK, LARGE, MISSION, WITHOUT_BS, Cases, all_cases
from simcore.judging.optimality import shares_of_bound
from simcore.simulation import Simulation
from simcore.warmup import compile_for, ensure_compiled

_SEEDS, _REPEATED_SLOTS = 3, 10
# Of the user's own scenario, this many points are tried, evenly spread, for this many slots.
_OWN, _OWN_POINTS, _OWN_SLOTS = "your scenario", 5, 1000
_BREAKS_A_FLIGHT_LIMIT = re.compile(r"(UAV \d+: )?(no-fly zone|m(in|ax)imum altitude):")
_DECIDED = ("uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w", *sorted(SERVER_FIELDS))
_OF_A_PLUGIN = "schedule", "before_run", "__init__"
_TIME_LIMIT_S = 120.0
_FOR_MISSIONS = (
    ". For scenarios with flight limits, start from Decision.idle(state), and move only with "
    "clip_move(state, target) or best_position"
)
_FOR_OTHER_SENDERS = (
    ". For the downlink, or without a BS, end with make_feasible(state, decision), which knows "
    "each link's sender"
)


class Case(NamedTuple):
    name: str
    outcome: str  # "ok", "FAULT", "skipped", or "unready" for limits that a scenario need not have
    detail: str = ""
    seconds_per_slot: float = math.nan
    share_of_bound: float = math.nan


class Report(NamedTuple):
    """The outcome of every case. Its text is the table that the command prints."""

    scheduler: str
    cases: list[Case]

    @property
    def faults(self) -> list[str]:
        return [f"{case.name}: {case.detail}" for case in self.cases if case.outcome == "FAULT"]

    @property
    def passed(self) -> bool:
        return not self.faults

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        rows = [
            {
                "case": case.name,
                "outcome": case.outcome,
                "ms per slot": f"{1e3 * case.seconds_per_slot:.3f}".replace("nan", "-"),
                "share of bound": f"{case.share_of_bound:.1%}".replace("nan%", "-"),
            }
            for case in self.cases
        ]
        skipped: dict[str, list[str]] = {}
        notes = []
        for case in self.cases:
            if case.outcome == "skipped" and case.detail:
                skipped.setdefault(case.detail, []).append(case.name)
            elif case.detail:
                notes.append(f"{case.outcome} in {case.name}: {case.detail}")
        notes += [f"skipped in {'; '.join(names)}: {reason}" for reason, names in skipped.items()]
        verdict = "passes" if self.passed else f"has {len(self.faults)} fault(s)"
        return table_of(rows, ["", *notes, f"{self.scheduler} {verdict}."]).text()


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def _explained(error: BaseException) -> str:
    if isinstance(error, ConstraintError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((f for f in reversed(frames) if f.name in _OF_A_PLUGIN), frames[-1])
    return f"{named_error(error)} ({frame.filename}, line {frame.lineno})"


def _refusal(chosen: Candidate, settings: Settings) -> str | None:
    """An error is no refusal: the case then runs, and reports it."""
    context = first_slot(settings)
    with contextlib.suppress(Exception, SystemExit):
        return refusal(chosen.cls(**chosen.options(settings)), context)
    return None


def _advice(name: str, settings: Settings, error: BaseException) -> str | None:
    """If it only breaks a rule of some feature, which the user's scenarios need not have."""
    if name.startswith(_OWN):
        return None
    if name.endswith(MISSION) or (settings.has_map and _BREAKS_A_FLIGHT_LIMIT.match(str(error))):
        return _FOR_MISSIONS
    return _FOR_OTHER_SENDERS if name.endswith((DOWNLINK, WITHOUT_BS)) else None


def _run_case(name: str, chosen: Candidate, settings: Settings) -> Case:
    if reason := _refusal(chosen, settings):
        return Case(name, "FAULT" if name.startswith(_OWN) else "skipped", reason)
    slots: list[Slot] = []
    is_long = name.endswith((LARGE, MISSION)) or settings.time.slots > _REPEATED_SLOTS
    for seed in range(1 if is_long else _SEEDS):
        first, generators = len(slots), _global_generators()
        try:
            scheduler = chosen.cls(**chosen.options(settings))
            refusal(scheduler, first_slot(settings))  # An error in it is a fault.
            Simulation(settings, scheduler, seed, [slots.append]).step(_OWN_SLOTS)
        except (Exception, SystemExit) as error:
            detail = f"seed {seed}, slot {len(slots) - first}: {_explained(error)}"
            if advice := _advice(name, settings, error):
                return Case(name, "unready", detail + advice)
            return Case(name, "FAULT", detail)
        if (name.endswith("paper") or name.startswith(_OWN)) and _global_generators() != generators:
            detail = "it is not deterministic: it draws from a global generator; use state.rng"
            return Case(name, "FAULT", detail)
    time_s = float(np.median([slot.decision_time_s for slot in slots]))
    # The bounds for other links than the paper's would have to be compiled first.
    bounded = [slot for slot in slots[: _SEEDS * _REPEATED_SLOTS] if slot.state.link is None]
    shares = shares_of_bound(bounded, chosen.cls.uses_relay)
    share = math.nan if np.isnan(shares).all() else float(np.nanmean(shares))
    return Case(name, "ok", "", time_s, share)


def _in_fresh_process(chosen: Candidate, runs: list[tuple[Settings, int]]) -> dict[int, list[Any]]:
    """What these runs give, by seed, when made in this order."""
    outcomes = {}
    with contextlib.closing(Worker()) as worker:
        for settings, seed in runs:
            blocks: list[Block] = []
            options, seeds = chosen.options(settings), np.array([seed])
            task = Task(
                0, settings, chosen.label, chosen.plugin, options, seeds, "slots", _TIME_LIMIT_S
            )
            worker.run(task, blocks.append)
            data = blocks[0].data
            outcomes[seed] = [data["error"][0], *(data[n].tobytes() for n in _DECIDED if n in data)]
    return outcomes


def _check_repeatability(
    chosen: Candidate, runs: list[tuple[Settings, int]]
) -> tuple[list[Case], bool]:
    """The cases, and whether the scheduler is safe to run in this process."""
    forward = _in_fresh_process(chosen, runs)
    for error, *_ in forward.values():
        if "killed its worker" in error or "passed the time limit" in error:
            return [Case("survival", "FAULT", error)], False
    cases = [Case("determinism", "ok"), Case("independent runs", "ok")]
    if _in_fresh_process(chosen, runs[::-1]) != forward:
        if _in_fresh_process(chosen, runs) != forward:
            detail = "it is not deterministic: two processes differ on one seed; use state.rng"
            cases = [Case("determinism", "FAULT", detail), Case("independent runs", "skipped")]
        else:
            detail = "state leaks between runs; keep it on self, and set it in __init__"
            cases[1] = Case("independent runs", "FAULT", detail)
    return cases, True


def _loaded(changes: Mapping[str, Any]) -> Settings:
    """Notes on our own cases would be no news to the user."""
    with contextlib.redirect_stderr(io.StringIO()):
        return scenarios.load(set=changes).settings


def _as_accepted(chosen: Candidate, cases: Cases) -> Iterator[tuple[str, Settings]]:
    """One that needs a feature, such as a buffer, gets it in every case that it would refuse."""
    loaded = {name: _loaded(changes) for name, changes in cases.items()}
    first = next((name for name in cases if not _refusal(chosen, loaded[name])), "paper")
    needed = {key: value for key, value in cases[first].items() if key != "ues.max_power_dbm"}
    for name, settings in loaded.items():
        case = name, settings
        if first != "paper" and _refusal(chosen, settings):
            with contextlib.suppress(InputError):
                case = f"{first} + {name}", _loaded(needed | cases[name])
        yield case


def _own_cases(scenario: Any, options: Mapping[str, Any]) -> dict[str, Settings]:
    points = scenarios.load(scenario, options).points
    numbers = np.unique(np.linspace(0, len(points) - 1, _OWN_POINTS).round().astype(int))
    return {_OWN + f", point {n}" * bool(points[1:]): points[n].settings for n in numbers}


def _runs_to_repeat(accepted: list[Settings]) -> list[tuple[Settings, int]]:
    """The first cases, at a length that shows more. Some flights need the length that they have."""
    first, second = (
        each if each.is_limited else each.changed("time", slots=_REPEATED_SLOTS)
        for each in (accepted[0], accepted[min(1, len(accepted) - 1)])
    )
    return [(second, 0), (first, 1), (second, 2)]


def check_scheduler(
    scheduler: Any, options: Mapping[str, Any] | None = None, scenario: Any = None
) -> Report:
    """Check a scheduler, given as for a campaign. In a test: ``assert report.passed, report``.

    Args:
        scheduler: A name, `file.py:Class`, or a class.
        options: The arguments for its constructor.
        scenario: Anything that `scenarios.load` takes, to be tried besides the usual cases.

    Returns:
        A report with `passed`, `faults` and `cases`. Its text is a table.
    """
    label = label_of(scheduler)
    given = {f"schedulers.{label}.{name}": value for name, value in (options or {}).items()}
    own = {} if scenario is None else _own_cases(scenario, given)
    known = next(iter(own.values()), None) or _loaded(given)
    chosen = candidate(scheduler, known)
    check_declarations(chosen, known)
    given = {f"schedulers.{label}.{name}": value for name, value in chosen.options(known).items()}
    with tempfile.TemporaryDirectory() as folder:
        usual = all_cases(Path(folder), fleets=bool(chosen.cls.handles_fleets))
        cases = dict(_as_accepted(chosen, {name: usual[name] | given for name in usual})) | own
    accepted = [settings for settings in cases.values() if not _refusal(chosen, settings)]
    found, survives = list[Case](), True
    if accepted:
        compile_for(chosen.cls, accepted)
        ensure_compiled("bounds")
        found, survives = _check_repeatability(chosen, _runs_to_repeat(accepted))
    tried = [_run_case(name, chosen, settings) for name, settings in cases.items() if survives]
    if survives and not any(case.outcome in ("ok", "FAULT") for case in tried):
        detail = "no case ran to its end, so nothing is checked; name one that suits it: --scenario"
        found = [Case("any case", "FAULT", detail)]
    return Report(label, tried + found)
