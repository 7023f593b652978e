"""A baseline that takes no notice of weights."""

import numpy as np

from schedulers import Decision, Scheduler, SlotState, least_powers, make_feasible


class RoundRobin(Scheduler):
    """UEs with data take subchannels in turn, relayed if the BS is too far. The UAV hovers."""

    def schedule(self, state: SlotState) -> Decision:
        turns = state.slot * state.subchannel_count + np.arange(state.subchannel_count)
        least_w = least_powers(state)
        direct_w, access_w = np.median(least_w.direct, axis=1), np.median(least_w.access, axis=1)
        decision = Decision.idle(state)
        with_data = np.flatnonzero(state.queue_bits)
        if len(with_data):
            decision.owner = with_data[turns % len(with_data)]
        decision.relay = (direct_w > state.ue_budgets_w) & (access_w < direct_w)
        decision.relay |= state.waiting_bps_hz < state.buffered_bps_hz
        return make_feasible(state, decision)
