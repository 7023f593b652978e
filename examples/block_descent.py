"""The max-min method of Wu, Zeng and Zhang (2018), on the blocks for a whole run.

It starts from circles, and then takes turns: the best shares for the flight, and a better flight
for those shares.

Run it with: uavrelay run max-min --scheduler block_descent.py:BlockDescent -o published.h5
"""

import numpy as np

from schedulers import FleetScheduler, follow_plan, improve_flight, value_flight


def circles_m(state):
    """[slot, uav, axis]: one circle in each of M equal discs, packed into the disc of the UEs."""
    uavs, middle_m = state.uav_count, state.ue_position_m[:, :2].mean(axis=0)
    cell_m = np.linalg.norm(state.ue_position_m[:, :2] - middle_m, axis=1).max()
    disc_m = cell_m if uavs == 1 else cell_m / (1 + 1 / np.sin(np.pi / uavs))
    longest_m = state.max_speed_mps * state.slot_s * (state.slot_count - 1)
    radius_m = min(disc_m / 2, longest_m / (2 * np.pi))
    centres = (cell_m - disc_m) * np.exp(2j * np.pi * np.arange(uavs) / uavs)
    turn = np.exp(2j * np.pi * np.linspace(0, 1, state.slot_count))
    at = complex(*middle_m) + centres + radius_m * turn[:, None]
    return np.stack([at.real, at.imag, np.full(at.shape, state.min_altitude_m)], axis=-1)


def lowest_rate(plan):
    return plan.rate_bps_hz.mean(axis=0).min()


class BlockDescent(FleetScheduler):
    """It stops when a turn gains under ``epsilon`` of the lowest rate."""

    compiles = ("placement", "planner")
    is_slow = True

    def __init__(self, epsilon: float = 1e-4, most_turns: int = 100):
        self.epsilon, self.most_turns = epsilon, most_turns

    def before_run(self, state):
        plan = value_flight(state, circles_m(state))
        rates = [lowest_rate(plan)]
        for _ in range(self.most_turns):
            moved = improve_flight(state, plan, keep_shares=True)
            plan = value_flight(state, moved.position_m)
            rates.append(lowest_rate(plan))
            if rates[-1] <= (1 + self.epsilon) * rates[-2]:
                break
        self.plan = plan
        self.record(from_circles=rates[0], planned=rates[-1], turns=len(rates) - 1)
        return plan.start_m

    def schedule(self, state):
        return follow_plan(state, self.plan)
