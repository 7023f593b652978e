"""What zones and buildings cost a flight, by whether they are near its way."""

import math

from timing import report, seconds

import scenarios
from simcore import Simulation

WALL = {"polygon_m": [[20, -60], [40, -60], [40, 60], [20, 60]]}
BEHIND_THE_WALL = {
    "time.slots": 40,
    "ues.max_power_dbm": 5,
    "ues.positions": [[200, 0]],
    "uav.start_m": [-50, 0, 80],
}
FAR_ZONES = [
    {"centre_m": [1000 + 400 * (at % 100), 1000 + 400 * (at // 100)], "radius_m": 30}
    for at in range(10_000)
]
PITCH_M = 1000 / math.sqrt(300)


def slot_ms(changes, scheduler):
    """Once the scenario is loaded."""
    settings = scenarios.load(set=changes).settings
    simulations = [Simulation(settings, scheduler) for _ in range(6)]
    simulations.pop().run()
    return lambda: 1e3 * seconds(simulations.pop().run) / settings.time.slots


def crossing(half_width_m, blocks):
    return {
        "cell.buildings": {"environment": "high-rise", "half_width_m": half_width_m},
        "uav.max_altitude_m": 50,
        "uav.start_m": [-blocks * PITCH_M, -blocks * PITCH_M, 45],
        "uav.end_m": [blocks * PITCH_M, blocks * PITCH_M, 45],
        "time.slots": 20 * blocks,
    }


def main():
    report(
        "`lookahead` round a wall, with 10,000 far zones over none",
        slot_ms(BEHIND_THE_WALL | {"uav.no_fly": [WALL, *FAR_ZONES]}, "lookahead"),
        slot_ms(BEHIND_THE_WALL | {"uav.no_fly": [WALL]}, "lookahead"),
        "",
        "ms a slot",
    )
    report(
        "`jmstp` on one path between towers, among 10,816 buildings over 324",
        slot_ms(crossing(3000, 4), "jmstp"),
        slot_ms(crossing(500, 4), "jmstp"),
        "",
        "ms a slot",
    )
    report(
        "the same in the large city, on a path of 6.5 km over one of 650 m",
        slot_ms(crossing(3000, 40), "jmstp"),
        slot_ms(crossing(3000, 4), "jmstp"),
        "",
        "ms a slot",
    )


if __name__ == "__main__":
    main()
