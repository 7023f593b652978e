"""What one step away from the paper's model costs, over plain `jmstp` at 11 dBm."""

from timing import SHORT_TURNS, report, seconds

import scenarios
from schedulers import JMSTP
from simcore import Simulation

_SEEDS = 40


class Empty(JMSTP):
    pass


class MovesBySuper(JMSTP):
    def move(self, state, decision):
        return super().move(state, decision)


class FleetOfOne(JMSTP):
    handles_fleets = True


def slot_us(cls, changes=None):
    """Of whole runs, with the engine's own steps."""
    settings = scenarios.load(set={"ues.max_power_dbm": 11} | (changes or {})).settings
    Simulation(settings, cls()).run()

    def measure():
        runs = [Simulation(settings, cls(), seed) for seed in range(_SEEDS)]
        return 1e6 * seconds(lambda: [run.run() for run in runs]) / (_SEEDS * settings.time.slots)

    return measure


def cliffs(_):
    for what, side, most in (
        ("an empty subclass", slot_us(Empty), 1.2),
        ("a subclass whose `move` calls `super()`", slot_us(MovesBySuper), 2),
        ("a fleet of one", slot_us(FleetOfOne), 1.5),
        ("a climb limit of 5 m/s", slot_us(JMSTP, {"uav.max_climb_mps": 5}), 3),
        ("two UAVs", slot_us(JMSTP, {"uav.count": 2}), 4),
    ):
        report(f"{what}, over `jmstp`", side, slot_us(JMSTP), f"{most} or less", "µs", SHORT_TURNS)
