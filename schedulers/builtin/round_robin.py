"""A baseline that takes no notice of weights."""

import numpy as np

from schedulers import Decision, Scheduler, SlotState, least_powers, make_feasible


class RoundRobin(Scheduler):
    """UEs take the subchannels in turn, relayed if the BS is out of range. The UAV hovers."""

    def schedule(self, state: SlotState) -> Decision:
        turns = state.slot * state.subchannel_count + np.arange(state.subchannel_count)
        least_w = least_powers(state)
        direct_w, access_w = np.median(least_w.direct, axis=1), np.median(least_w.access, axis=1)
        decision = Decision.idle(state)
        decision.owner = turns % state.ue_count
        decision.relay = (direct_w > state.ue_budgets_w) & (access_w < direct_w)
        return make_feasible(state, decision)
