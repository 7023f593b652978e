"""A baseline that takes no notice of weights."""

import numpy as np

from models.units import Bools, Ints
from schedulers import Decision, FleetDecision, FleetState, Scheduler, least_powers, make_feasible
from schedulers.base import DecisionT, StateT
from schedulers.edge import written_for_fleets


def _routes(state: FleetState) -> Ints:
    """[ue]: its UAV, or -1. Under reuse, any but its strongest server would be drowned."""
    if state.has_reuse or not state.has_bs:
        return np.median(state.server_snr_per_watt(), axis=2).argmax(axis=0) - 1
    least_w = least_powers(state)
    direct_w, access_w = np.median(least_w.direct, axis=1), np.median(least_w.access, axis=2)
    budget_w = state.server_budgets_w[0] if state.is_downlink else state.ue_budgets_w
    is_too_far = (direct_w > budget_w) & (access_w.min(axis=0) < direct_w)
    via = np.where(is_too_far, access_w.argmin(axis=0), -1)
    unloads = state.waiting_bps_hz < state.buffered_bps_hz.max(axis=0)
    via[unloads] = state.buffered_bps_hz.argmax(axis=0)[unloads]
    return via


def _in_turn(is_waiting: Bools, turns: Ints) -> Ints:
    ues = np.flatnonzero(is_waiting)
    return ues[turns % len(ues)] if len(ues) else np.full(len(turns), -1)


class RoundRobin(Scheduler[StateT, DecisionT]):
    """UEs with data take subchannels in turn, relayed if the BS is too far. The UAV hovers."""

    handles_fleets = "either"

    @written_for_fleets
    def schedule(self, state: FleetState) -> FleetDecision:
        """Under reuse, each server's own UEs take its subchannels in turn."""
        turns = state.slot * state.subchannel_count + np.arange(state.subchannel_count)
        decision, with_data, via = Decision.idle(state), state.queue_bits > 0.0, _routes(state)
        if not state.has_reuse:
            decision.via, decision.owner = via, _in_turn(with_data, turns)
        else:
            servers = range(-1, state.uav_count)
            decision.server_owner[:] = [_in_turn(with_data & (via == s), turns) for s in servers]
        return make_feasible(state, decision)
