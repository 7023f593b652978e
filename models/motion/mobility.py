"""How UEs move. Each model yields their ground positions, [ue, 2], one slot after another."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from models.motion.placement import confined, in_ring
from models.units import Bools, Floats

_SPEED_SPREAD = 0.3


class Motion(NamedTuple):
    """How fast the UEs go, and the ring that holds them."""

    speed_mps: float
    slot_s: float
    inner_m: float
    outer_m: float
    is_clear: Callable[[Floats, Floats], Bools] | None = None
    """For each UE, whether no building is in the way of a step."""

    def stopped_by_walls(self, start_m: Floats, end_m: Floats) -> Bools:
        return ~self.is_clear(start_m, end_m) if self.is_clear else np.zeros(len(start_m), bool)


def _farthest_m(start_m: Floats, motion: Motion) -> Floats:
    """A UE that was listed outside the cell may stay as far out as it started."""
    return np.maximum(np.hypot(*start_m.T), motion.outer_m)


def random_waypoint(
    rng: np.random.Generator, start_m: Floats, motion: Motion, pause_s: float
) -> Iterator[Floats]:
    """Walk straight to a uniform point of the cell, pause for whole slots, and pick the next.

    A UE that would walk into a wall stays for that slot, and picks another point.
    """
    position_m, count = start_m, len(start_m)
    step_m, farthest_m = motion.speed_mps * motion.slot_s, _farthest_m(start_m, motion)
    target_m = in_ring(rng, count, motion.inner_m, motion.outer_m)
    waiting_slots = np.zeros(count)
    while True:
        walking = waiting_slots <= 0
        offset_m = target_m - position_m
        left_m = np.hypot(*offset_m.T)
        share = walking * np.minimum(step_m / np.maximum(left_m, 1e-12), 1.0)
        aimed_m = position_m + share[:, None] * offset_m
        stopped = motion.stopped_by_walls(
            *(confined(at_m, motion.inner_m, farthest_m) for at_m in (position_m, aimed_m))
        )
        position_m = np.where(stopped[:, None], position_m, aimed_m)
        arrived = walking & (left_m <= step_m) & ~stopped
        target_m[arrived | stopped] = in_ring(
            rng, int((arrived | stopped).sum()), motion.inner_m, motion.outer_m
        )
        waiting_slots = np.where(arrived, round(pause_s / motion.slot_s), waiting_slots - 1)
        yield confined(position_m, motion.inner_m, farthest_m)


def gauss_markov(
    rng: np.random.Generator, start_m: Floats, motion: Motion, memory: float
) -> Iterator[Floats]:
    """Velocity wanders around a mean of random heading. It bounces off the ring, and off walls.

    ``memory`` is the correlation of that wandering after one second.
    """
    position_m, farthest_m = start_m, _farthest_m(start_m, motion)
    mean_mps = in_ring(rng, len(start_m), motion.speed_mps, motion.speed_mps)
    spread_mps, kept = _SPEED_SPREAD * motion.speed_mps, memory**motion.slot_s
    wander_mps = rng.normal(0.0, spread_mps, start_m.shape)
    while True:
        aimed_m = position_m + (mean_mps + wander_mps) * motion.slot_s
        inside_m = confined(aimed_m, motion.inner_m, farthest_m)
        position_m = np.where(
            motion.stopped_by_walls(position_m, inside_m)[:, None], position_m, inside_m
        )
        beyond_m = aimed_m - position_m
        normal = beyond_m / np.maximum(np.hypot(*beyond_m.T), 1e-300)[:, None]
        for velocity_mps in (mean_mps, wander_mps):
            outward_mps = np.maximum((velocity_mps * normal).sum(axis=1), 0.0)
            velocity_mps -= 2.0 * outward_mps[:, None] * normal
        fresh_mps = rng.normal(0.0, spread_mps, start_m.shape)
        wander_mps = kept * wander_mps + (1.0 - kept**2) ** 0.5 * fresh_mps
        yield position_m
