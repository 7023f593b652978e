"""A trajectory of your own: the blocks find its best shares of service, and fly it.

Run it with: uavrelay run max-min --scheduler own_flight.py:FigureOfEight -o eight.h5
"""

import numpy as np

from schedulers import Scheduler, follow_plan, value_flight


class FigureOfEight(Scheduler):
    compiles = ("placement",)

    def __init__(self, size: float = 0.6):
        self.size = size

    def before_run(self, state):
        ues_m = state.ue_position_m[:, :2]
        angle = 2 * np.pi * np.arange(1, state.slot_count + 1) / state.slot_count
        shape = np.column_stack([np.sin(angle), np.sin(2 * angle)])
        ground_m = ues_m.mean(axis=0) + self.size * np.ptp(ues_m, axis=0) / 2 * shape
        altitude_m = np.full(state.slot_count, state.uav_position_m[2])
        self.plan = value_flight(state, np.column_stack([ground_m, altitude_m]))
        return self.plan.start_m

    def schedule(self, state):
        return follow_plan(state, self.plan)
