"""Putting a scheduler through the edge cases, to find its faults before a campaign does."""

import contextlib
import math
import pickle
import random
import traceback
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

import scenarios
from models.errors import named_error
from models.motion.airframe import Rotor, flight_power_w
from models.slot.check import ConstraintError
from models.slot.finished import Slot
from results.publishing.tables import table_of
from results.storage.layout import Block
from scenarios.schema import Settings
from schedulers.adapting import refusal
from simcore.campaigns.tasks import Task
from simcore.campaigns.worker import Worker
from simcore.judging.optimality import shares_of_bound
from simcore.lineup import Entrant, check_declarations, entrant, first_state, label_of
from simcore.simulation import Simulation
from simcore.warmup import compile_for, ensure_compiled

_SLOTS, _SEEDS = 5, 3
_LARGE, _MISSION = "large cell", "mission"
_TIME_LIMIT_S = 120.0
_FOR_MISSIONS = (
    ". For scenarios with flight limits, start from Decision.idle(state), and move only with "
    "clip_move(state, target) or best_position"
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
        notes = [
            f"{case.outcome} in {case.name}: {case.detail}" for case in self.cases if case.detail
        ]
        verdict = "passes" if self.passed else f"has {len(self.faults)} fault(s)"
        return table_of(rows, ["", *notes, f"{self.scheduler} {verdict}."]).text()


def _fleet_cases(low_power: dict[str, Any]) -> dict[str, dict[str, Any]]:
    crossing_m = [[-20, 0, 60], [20, 0, 60]]
    return {
        "two UAVs": low_power | {"uav.count": 2},
        "more UAVs than UEs": low_power | {"uav.count": 5, "ues.count": 2},
        "crowded fleet": low_power
        | {
            "uav.start_m": [[10 * uav, 0, 60] for uav in range(4)],
            "ues.positions": [[180, 0], [185, 5]],
        },
        "fleet on fixed paths": low_power
        | {"uav.path": [[at_m, [at_m[0], 90, 60]] for at_m in crossing_m]},
        f"fleet {_MISSION}": low_power
        | {
            "uav.start_m": crossing_m,
            "uav.end_m": crossing_m[::-1],
            "uav.max_acceleration_mps2": 4,
            "time.slots": 16,
        },
    }


def edge_cases(fleets: bool = False) -> dict[str, dict[str, Any]]:
    """Changes to the paper's scenario, by name."""
    low_power = {"ues.max_power_dbm": 11}
    pair = low_power | {"ues.positions": [[150, 0], [-60, 120]]}
    cases: dict[str, dict[str, Any]] = {
        "paper": {},
        "low power": low_power,
        "one UE": low_power | {"ues.count": 1},
        "one subchannel": {"radio.subchannels": 1},
        "more UEs than subchannels": low_power | {"ues.count": 8, "radio.subchannels": 3},
        "nothing feasible": {"ues.max_power_dbm": -80},
        "weak UAV": low_power | {"uav.max_power_w": 0.01},
        "no reach": low_power | {"uav.max_speed_mps": 0},
        "low battery": low_power
        | {"uav.max_speed_mps": 40, "uav.battery_j": _SLOTS * flight_power_w(Rotor(), 0.0)},
        "above a UE": pair | {"uav.start_m": [150, 0, 100]},
        "above the BS": pair | {"uav.start_m": [0, 0, 31]},
        "fixed path, moving UEs": low_power
        | {"uav.path": [[0, 0, 90], [90, 0, 90]], "ues.mobility": "gauss-markov"},
        _MISSION: low_power
        | {"uav.start_m": [0, 0, 60], "uav.end_m": [45, 0, 64], "time.slots": 12}
        | {"uav.max_climb_mps": 4, "uav.max_descent_mps": 2, "uav.max_acceleration_mps2": 4}
        | {"uav.no_fly": [{"centre_m": [22, 0], "radius_m": 6}], "uav.energy_model": "3d"},
        _LARGE: {"ues.count": 50, "radio.subchannels": 100, "time.slots": 2},
    }
    cases |= _fleet_cases(low_power) if fleets else {}
    return {name: {"time.slots": _SLOTS} | changes for name, changes in cases.items()}


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002


def _explained(error: BaseException) -> str:
    if isinstance(error, ConstraintError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    frame = next((f for f in reversed(frames) if f.name in ("schedule", "__init__")), frames[-1])
    return f"{named_error(error)} ({frame.filename}, line {frame.lineno})"


def _run_case(name: str, chosen: Entrant, settings: Settings) -> Case:
    slots: list[Slot] = []
    for seed in range(1 if name.endswith((_LARGE, _MISSION)) else _SEEDS):
        first, generators = len(slots), _global_generators()
        try:
            scheduler = chosen.cls(**chosen.options(settings))
            if reason := refusal(scheduler, first_state(settings)):
                return Case(name, "skipped", reason)
            Simulation(settings, scheduler, seed, [slots.append]).run()
        except (Exception, SystemExit) as error:
            detail = f"seed {seed}, slot {len(slots) - first}: {_explained(error)}"
            return (
                Case(name, "unready", detail + _FOR_MISSIONS)
                if name.endswith(_MISSION)
                else Case(name, "FAULT", detail)
            )
        if name == "paper" and _global_generators() != generators:
            return Case(
                name,
                "FAULT",
                "it is not deterministic: it draws from a global generator; use state.rng",
            )
    shares = shares_of_bound(slots, chosen.cls.uses_relay)
    share = math.nan if np.isnan(shares).all() else float(np.nanmean(shares))
    return Case(name, "ok", "", float(np.median([slot.decision_time_s for slot in slots])), share)


def _in_fresh_process(chosen: Entrant, runs: list[tuple[Settings, int]]) -> dict[int, list[Any]]:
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
            names = ("uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w")
            outcomes[seed] = [
                blocks[0].data["error"][0],
                *(blocks[0].data[n].tobytes() for n in names),
            ]
    return outcomes


def _check_repeatability(
    chosen: Entrant, runs: list[tuple[Settings, int]]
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


def check_scheduler(scheduler: Any, options: Mapping[str, Any] | None = None) -> Report:
    """Check a scheduler, given as for a campaign. In a test: ``assert report.passed, report``.

    Args:
        scheduler: A name, `file.py:Class`, or a class.
        options: The arguments for its constructor.

    Returns:
        A report with `passed`, `faults` and `cases`. Its text is a table.
    """
    label = label_of(scheduler)
    given = {f"schedulers.{label}.{name}": value for name, value in (options or {}).items()}
    chosen = entrant(scheduler, scenarios.load(set=given).settings)
    edges = edge_cases(fleets=bool(chosen.cls.handles_fleets))
    cases = {name: scenarios.load(set=changes | given).settings for name, changes in edges.items()}
    check_declarations(chosen, cases["paper"])
    compile_for(chosen.cls, cases.values())
    ensure_compiled("bounds")
    longer = [
        scenarios.load(set=edges[name] | given | {"time.slots": 10}).settings
        for name in ("low power", "paper")
    ]
    repeatability, survives = _check_repeatability(
        chosen, [(longer[0], 0), (longer[1], 1), (longer[0], 2)]
    )
    found = [_run_case(name, chosen, settings) for name, settings in cases.items() if survives]
    return Report(label, found + repeatability)
