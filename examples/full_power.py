"""UAV stations without power control, written as owners and powers for each server.

Run it with: uavrelay run shared-band --scheduler full_power.py:FullPower -o full.h5
"""

import numpy as np

from schedulers import Decision, FleetDecision, FleetScheduler, FleetState, link_sinrs
from schedulers.builtin.centroid import Centroid


def _spread_w(state: FleetState, is_on: np.ndarray) -> np.ndarray:
    return is_on * (state.server_budgets_w / np.maximum(is_on.sum(axis=1), 1))[:, None]


class FullPower(FleetScheduler):
    """Flies as `centroid` does. Each UAV spreads its whole budget evenly over its subchannels."""

    def __init__(self) -> None:
        self._centroid = Centroid()

    def check_scenario(self, state: FleetState) -> str | None:
        return None if state.is_downlink and not state.has_bs else "it is for UAVs that send"

    def schedule(self, state: FleetState) -> FleetDecision:
        decision = Decision.idle(state)
        decision.uav_position_m = self._centroid.schedule(state).uav_position_m

        # Arrays are [server, ue, subchannel]. Server 0 is the BS, which is not there.
        gain = state.server_snr_per_watt(decision.uav_position_m)
        is_own = gain.sum(axis=2).argmax(axis=0) == np.arange(len(gain))[:, None]
        senders = is_own.any(axis=1)

        # Without reuse, the UAVs that have UEs take the subchannels in turn.
        may_send = np.tile(senders[:, None], state.subchannel_count)
        if not state.has_reuse:
            turns = (state.slot + np.arange(state.subchannel_count)) % senders.sum()
            may_send &= senders.cumsum()[:, None] - 1 == turns

        # On each of its subchannels, a UAV serves the UE with the highest weighted rate.
        heard = gain * _spread_w(state, may_send)[:, None]
        sinr = heard / (1 + heard.sum(axis=0) - heard)
        is_usable = is_own[:, :, None] & (sinr >= state.snr_floors[1])
        worth = state.weights[:, None] * np.log2(1 + sinr) * is_usable
        is_on = worth.max(axis=1) > 0
        decision.server_owner = np.where(is_on, worth.argmax(axis=1), -1)
        decision.server_power_w = _spread_w(state, is_on)

        # A link under its floor is switched off, which only helps the others.
        decision.server_owner[link_sinrs(state, decision) < state.snr_floors[1]] = -1
        return decision
