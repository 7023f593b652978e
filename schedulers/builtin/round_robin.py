"""A baseline that takes no notice of weights."""

import numpy as np

from schedulers import Decision, FleetDecision, FleetState, Scheduler, least_powers, make_feasible
from schedulers.base import DecisionT, StateT
from schedulers.edge import written_for_fleets


class RoundRobin(Scheduler[StateT, DecisionT]):
    """UEs with data take subchannels in turn, relayed if the BS is too far. The UAV hovers."""

    handles_fleets = "either"

    @written_for_fleets
    def schedule(self, state: FleetState) -> FleetDecision:
        turns = state.slot * state.subchannel_count + np.arange(state.subchannel_count)
        least_w = least_powers(state)
        direct_w, access_w = np.median(least_w.direct, axis=1), np.median(least_w.access, axis=2)
        decision = Decision.idle(state)
        with_data = np.flatnonzero(state.queue_bits)
        if len(with_data):
            decision.owner = with_data[turns % len(with_data)]
        is_too_far = (direct_w > state.ue_budgets_w) & (access_w.min(axis=0) < direct_w)
        decision.via = np.where(is_too_far, access_w.argmin(axis=0), -1)
        unloads = state.waiting_bps_hz < state.buffered_bps_hz.max(axis=0)
        decision.via[unloads] = state.buffered_bps_hz.argmax(axis=0)[unloads]
        return make_feasible(state, decision)
