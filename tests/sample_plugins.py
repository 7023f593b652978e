"""Schedulers with one quirk each."""

import os
import random
import time
from pathlib import Path

import numpy as np

from schedulers import Decision, Scheduler, best_assignment


class Plain(Scheduler):
    def __init__(self, climb_m: float = 0.0):
        self.climb_m = climb_m

    def schedule(self, state):
        self.record(slot_twice=2 * state.slot, blas=int(os.environ.get("OPENBLAS_NUM_THREADS", 0)))
        start = Decision.idle(state)
        start.uav_position_m[2] += min(self.climb_m, state.reach_m)
        return best_assignment(state, start)


def unlucky(state):
    """True in slot 2 of seed 1 alone, among the first seeds of the default scenario."""
    return state.slot == 2 and abs(state.ue_position_m[0, 0] - 92.85) < 0.01


class Greedy(Plain):
    def schedule(self, state):
        decision = super().schedule(state)
        decision.ue_power_w *= 2 if unlucky(state) else 1
        return decision


class Raises(Plain):
    def schedule(self, state):
        if unlucky(state):
            raise KeyError("no such luck")
        return super().schedule(state)


class Exits(Plain):
    def schedule(self, state):
        if unlucky(state):
            os._exit(3)
        return super().schedule(state)


class Hangs(Plain):
    def schedule(self, state):
        while unlucky(state) and not Path("go-on").exists():
            time.sleep(0.05)
        return super().schedule(state)


class DiesOnce(Plain):
    def schedule(self, state):
        if unlucky(state) and not Path("died").exists():
            Path("died").touch()
            os._exit(3)
        return super().schedule(state)


class Logs(Plain):
    """Notes the start of each run, and takes its time."""

    def schedule(self, state):
        if state.slot == 0:
            with open("started.log", "a") as log:
                log.write(f"{state.ue_position_m[0, 0]}\n")
            print("a plugin's chatter")
            time.sleep(0.01)
        return super().schedule(state)


class Jitters(Scheduler):
    def draw(self):
        return random.random()

    def schedule(self, state):
        decision = Decision.idle(state)
        decision.uav_position_m[0] += self.draw() * state.reach_m
        return decision


class UnseededGenerator(Jitters):
    def draw(self):
        return np.random.default_rng().random()


class Leaks(Jitters):
    calls = 0

    def draw(self):
        Leaks.calls += 1
        return 1 / Leaks.calls


class IgnoresReach(Scheduler):
    def schedule(self, state):
        return Decision.idle(state).replace(uav_position_m=state.uav_position_m + 1)


class RefusesAll(Plain):
    def check_scenario(self, state):
        return None if state.ue_count == 17 else "it is made for 17 UEs"


class Stumbles(Plain):
    def schedule(self, state):
        has_buffer = state.relay_protocol == "buffer"
        if state.has_queues or state.has_map or has_buffer or state.ue_count == 17:
            raise KeyError("nobody said")
        return super().schedule(state)
