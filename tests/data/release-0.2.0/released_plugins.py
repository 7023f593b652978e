"""Plugins as the manual of uavrelay 0.2.0 teaches them. They must run unchanged in every release."""

import numpy as np

from uavrelay import (
    JMSTP,
    Decision,
    Scheduler,
    best_assignment,
    best_position,
    clip_move,
    link_rates,
    make_feasible,
)


class Backlogged(Scheduler):
    """For one UAV: it flies to the best of a few places for the UE that has waited longest."""

    def schedule(self, state):
        need = state.weights * (1.0 + state.oldest_age_s)
        ue = int(np.argmax(need))
        places_m = [[*(share * state.ue_position_m[ue, :2]), 90.0] for share in (0.5, 0.7, 0.9)]
        access, backhaul = state.mean_snr_per_watt(places_m)
        best = np.argmax(np.minimum(access[:, ue] * state.ue_budgets_w[ue], backhaul))
        there = Decision.idle(state).replace(uav_position_m=clip_move(state, places_m[best]))
        self.record(need=need)
        return best_assignment(state.with_weights(need), there)


class Patient(JMSTP):
    """One block of the paper's algorithm, replaced."""

    def move(self, state, decision):
        return best_position(state, decision, epsilon=0.002)


class Spread(Scheduler):
    """For a fleet: each UAV makes for a needy UE, and each UE takes its best way."""

    handles_fleets = True

    def schedule(self, state):
        needy = np.resize(np.argsort(-state.weights, kind="stable"), state.uav_count)
        targets_m = 0.7 * state.ue_position_m[needy]
        targets_m[:, 2] = 100.0
        decision = Decision.idle(state)
        decision.uav_position_m = clip_move(state, targets_m)
        direct, relayed = link_rates(state, decision.uav_position_m)
        rates = np.concatenate([direct[None], relayed])
        way = rates.sum(axis=2).argmax(axis=0)
        decision.via = way - 1
        worth = state.weights[:, None] * rates[way, np.arange(state.ue_count)]
        decision.owner = worth.argmax(axis=0)
        return make_feasible(state, decision)
