"""Recomputing a result file from its scenario, seeds and decisions."""

import os
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from models.errors import ConstraintError, note_all
from models.slot.least_rates import unmet_share
from results.analysis.playback import played_back, stored_world, take_stored_start
from results.analysis.result_file import ResultFile, as_file
from results.storage import layout, run_arrays
from results.storage.file_reader import RunReader, opened
from results.storage.layout import Arrays, Block
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World

# Another machine's logarithm may differ in its last digits.
_RELATIVE, _ABSOLUTE = 1e-10, 1e-300
_MAX_FINDINGS = 100


class Audit(NamedTuple):
    """What an audit covered, and what it found: at most one finding for each run."""

    record: str
    runs: int
    failed_runs: int
    findings: list[str]

    @property
    def passed(self) -> bool:
        return not self.findings


def first_difference(
    stored: np.ndarray, wanted: np.ndarray, relative: float = _RELATIVE
) -> tuple[Any, ...] | None:
    """The first index at which two arrays differ by more than rounding."""
    if np.array_equal(stored, wanted):
        return None
    wrong = ~np.isclose(stored, wanted, relative, _ABSOLUTE, equal_nan=True)
    return np.unravel_index(np.argmax(wrong), wrong.shape) if wrong.any() else None


def _mismatch(expected: Arrays, block: Block, row: int, scenario: dict) -> str | None:
    """The first stored value of a run that is not the expected one."""
    for name, wanted in expected.items():
        if name in layout.UNKNOWN_TO_RELEASES and name not in block.data:
            continue
        stored, wanted = block.data[name][row], wanted[0]
        if layout.is_unknown(name, stored):
            continue
        if (at := first_difference(stored, wanted)) is not None:
            known = {each.name: each for each in layout.datasets_of(scenario, "full")}
            axes = [a for a in known[name].axes if a not in ("scheduler", "seed")]
            place = "".join(
                f", {axis} {index + block.first_slot * (axis == 'slot')}"
                for axis, index in zip(axes, at, strict=True)
            )
            return (
                f"{place}: {name} is {stored[at].item()!r}, and recomputes to {wanted[at].item()!r}"
            )
    return None


def _impossible(block: Block, row: int) -> str | None:
    """What only the scheduler knew cannot be recomputed, but it cannot be negative."""
    for name in ("decision_time_s", "iterations", "solver_failures"):
        if name in block.data and not (block.data[name][row] >= 0).all():
            return f": {name} has the value {np.min(block.data[name][row])}"
    for name in ("energy_j", "sum_rate_bps_hz") if block.ends_runs else ():
        if not np.isfinite(block.data[name][row]):
            return f": ok is true, but {name} is {block.data[name][row]}"
    if block.ends_runs and block.data["error"][row]:
        return f": ok is true, but error is {block.data['error'][row]!r:.80}"
    return None


class _RunAudit:
    """Follows one run through its blocks."""

    def __init__(
        self,
        deployment: Deployment,
        new_world: Callable[[], World],
        scenario: dict,
        record: str,
        ok: bool,
    ) -> None:
        self._deployment, self._scenario, self._record, self._ok = deployment, scenario, record, ok
        self.finding: str | None = None
        if record != "summary":
            self._steps = SlotSteps(new_world())
            self._world_recorder = (
                run_arrays.WorldRecorder(new_world()) if record == "full" or not ok else None
            )

    def begin(self, results: ResultFile, run: tuple[int, str, int]) -> None:
        try:
            if self._ok and self._record != "summary":
                take_stored_start(self._steps, results, run)
        except ConstraintError as error:
            self.finding = f": {error}"

    def _expected_slots(self, block: Block, row: int) -> Arrays:
        expected = {}
        if self._world_recorder is not None:
            expected = self._world_recorder.take(block.slot_count, self._record)
        if not self._ok:
            return expected | run_arrays.blank_arrays(
                self._scenario, self._record, block.slot_count
            )
        recorder = run_arrays.SlotRecorder(self._deployment.settings, self._record)
        for outcome in played_back(self._steps, block.data, row):
            recorder(outcome)
        replayed = recorder.take(1)
        del replayed["iterations"], replayed["decision_time_s"]
        return expected | replayed

    def _expected_summary(self, block: Block, row: int) -> Arrays:
        bandwidth_hz = self._deployment.settings.radio.subchannel_bandwidth_hz
        if not self._ok:
            expected = run_arrays.blank_arrays(self._scenario, "summary", 0)
        elif self._record == "summary":
            rates = block.data["mean_rate_bps_hz"][row : row + 1]
            least = self._deployment.constants.min_rate_bps_hz
            unmet = {} if least is None else {"unmet_share": unmet_share(rates, least)}
            return run_arrays.derived_figures(rates, bandwidth_hz) | unmet
        else:
            expected = run_arrays.summary_arrays([self._steps.totals()], bandwidth_hz)
        del expected["error"]
        if self._record != "summary":
            expected["uav_start_m"] = self._steps.world.uav_start_m[None]
        return expected

    def follow(self, block: Block, row: int) -> None:
        if self.finding is not None:
            return
        try:
            expected = self._expected_slots(block, row) if block.slot_count else {}
        except ConstraintError as error:
            self.finding = f", slot {self._steps.finished_slots}: {error}"
            return
        if block.ends_runs:
            expected |= self._expected_summary(block, row)
        self.finding = _mismatch(expected, block, row, self._scenario) or (
            _impossible(block, row) if self._ok else None
        )


def _audit_point(results: ResultFile, point: int) -> Iterator[tuple[bool, str | None]]:
    """For each run that was made: whether it had passed, and the finding about it."""
    header, deployment = results.header, Deployment(results.settings(point))
    ok = results.read("ok", point)
    with opened(results.source) as file:
        reader = RunReader(file, header, point, header.record)
        for number, label in enumerate(header.schedulers):
            run = f"point {point}, scheduler {label}, seed"
            for seed in header.seeds[ok[number] & ~reader.done[number]]:
                yield True, f"{run} {seed}: ok is true, but done is false"
            for block in reader.blocks(number, slice(0, len(header.seeds))):
                for row, at in enumerate(header.places(block.seeds)[0]):
                    seed, passed = int(block.seeds[row]), bool(ok[number, at])
                    if block.first_slot == 0:
                        new_world = partial(stored_world, results, point, seed, deployment)
                        scenario = header.scenarios[point]
                        check = _RunAudit(deployment, new_world, scenario, header.record, passed)
                        check.begin(results, (point, label, seed))
                    check.follow(block, row)
                    if block.ends_runs:
                        yield passed, check.finding and f"{run} {seed}{check.finding}"


def audit(source: ResultFile | str | os.PathLike[str]) -> Audit:
    """Check every stored decision again, and recompute every rate, weight, energy and figure.

    At the record level "summary" there are no decisions, and only the figures' agreement with
    the mean rates is checked.

    Args:
        source: A result file: its path, or a `Results`.

    Returns:
        The numbers of `runs` and `failed_runs`, the `findings`, and whether it `passed`.
    """
    results = as_file(source)
    note_all(results.caveats())
    runs, failed = 0, 0
    findings: list[str] = []
    for point in range(len(results.points)):
        for passed, finding in _audit_point(results, point):
            runs, failed = runs + 1, failed + (not passed)
            if finding and len(findings) < _MAX_FINDINGS:
                findings.append(finding)
    return Audit(results.record, runs, failed, findings)
