"""Playing stored decisions back against the regenerated world."""

from collections.abc import Iterator

import numpy as np

from models.radio.network import NOBODY
from models.slot.conversion import schedule_of_fleet
from models.slot.decisions import FleetDecision
from models.slot.finished import Outcome
from models.units import Floats
from results.analysis.links import via_in
from results.analysis.selection import ResultArrays
from results.storage import layout
from results.storage.file_reader import RunReader, group_of, opened
from results.storage.layout import Arrays
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World


def _stored_track(results: ResultArrays, point: int, seed: int) -> Iterator[Floats]:
    results.require("slots")
    at, scenario = results.place_of(seed), results.scenario(point)
    step = max(layout.BLOCK_BYTES // (24 * scenario["ues"]["count"]), 1)
    for first in range(0, scenario["time"]["slots"], step):
        with opened(results.source) as file:
            positions_m = group_of(file, point)["ue_position_m"][at, first : first + step]
        yield from (position_m.copy() for position_m in positions_m)


def stored_world(
    results: ResultArrays, point: int, seed: int, deployment: Deployment | None = None
) -> World:
    """A seed's world again. If a user's function placed or moved the UEs, the file says where."""
    deployment = deployment or Deployment(results.settings(point))
    return World(
        deployment, seed, _stored_track(results, point, seed) if deployment.ues.is_users else None
    )


def take_stored_start(steps: SlotSteps, results: ResultArrays, run: tuple[int, str, int]) -> None:
    """If it was free. A bad one raises `ConstraintError`."""
    if steps.world.deployment.constants.has_free_start:
        steps.start_at(results.read("chosen_start_m", *run).reshape(-1, 3))


def _decisions_in(run: Arrays) -> Iterator[FleetDecision]:
    via = via_in(run)
    positions_m, second_w = run["uav_position_m"].reshape(len(via), -1, 3), run["uav_power_w"]
    if "server_owner" not in run:
        links = run["owner"].astype(int), via, run["ue_power_w"], second_w
        yield from map(FleetDecision, positions_m, *links)
        return
    nobody, no_power_w = np.full(second_w.shape[1], NOBODY), np.zeros(second_w.shape[1])
    for slot, position_m in enumerate(positions_m):
        idle = FleetDecision(position_m, nobody, via[slot], no_power_w, second_w[slot])
        yield idle.replace(
            server_owner=run["server_owner"][slot], server_power_w=run["server_power_w"][slot]
        )


def played_back(steps: SlotSteps, stored: Arrays, row: int) -> Iterator[Outcome]:
    """The next slots, from one run of a block. A bad decision raises `ConstraintError`."""
    run = {name: values[row] for name, values in stored.items()}
    for decision, time_s in zip(_decisions_in(run), run["decision_time_s"], strict=True):
        context = steps.next_slot()
        yield steps.close(context, schedule_of_fleet(context.problem, decision), time_s)


def outcomes_of_run(results: ResultArrays, point: int, label: str, seed: int) -> Iterator[Outcome]:
    steps, at = SlotSteps(stored_world(results, point, seed)), results.place_of(seed)
    take_stored_start(steps, results, (point, label, seed))
    with opened(results.source) as file:
        reader = RunReader(file, results.header, point, "slots")
        for block in reader.blocks(results.schedulers.index(label), slice(at, at + 1)):
            yield from played_back(steps, block.data, 0)
