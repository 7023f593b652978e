"""A plugin as the manual of uavrelay 0.1.0 teaches it. It must run unchanged in every release."""

import numpy as np

from schedulers import Decision, Scheduler, best_assignment, clip_move


class Chaser(Scheduler):
    def __init__(self, altitude_m: float = 100.0):
        self.altitude_m = altitude_m

    def schedule(self, state):
        neediest = np.argmax(state.weights)
        x_m, y_m, _ = 0.7 * state.ue_position_m[neediest]
        decision = Decision.idle(state)
        decision.uav_position_m = clip_move(state, [x_m, y_m, self.altitude_m])
        self.record(neediest=neediest)
        return best_assignment(state, decision)
