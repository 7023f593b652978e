"""A scenario simple enough for plain formulas: a UAV station in free space, on one subchannel."""

import numpy as np

from schedulers import Decision, Scheduler, best_assignment, clip_move

# An SNR of 1000 at 100 m, so 1 MHz carries 9.967 Mbit in a slot.
STATION = {
    "cell.has_bs": False,
    "ues.positions": [[0, 0]],
    "ues.max_power_dbm": 20,
    "uav.start_m": [0, 0, 100],
    "radio.relay": "base-station",
    "radio.subchannels": 1,
    "radio.subchannel_bandwidth_hz": 1e6,
    "radio.noise_dbm": -110,
    "radio.access_snr_floor": 0,
    "channel.access": "free-space",
    "channel.reference_gain_db": -60,
    "channel.fading": False,
    "time.slots": 20,
}
VOLUME = STATION | {"traffic.model": "volume", "traffic.volume_bits": 100e6}
UPDATES = STATION | {"traffic.model": "updates", "traffic.packet_bits": 5e6}


def rate_at(distance_m):
    return np.log2(1 + 1e7 / np.square(distance_m))


class Hover(Scheduler):
    """It stays for as long as it may, even when there is nothing left to do."""

    def schedule(self, state):
        stay_m = clip_move(state, state.uav_position_m)
        return best_assignment(state, Decision.idle(state).replace(uav_position_m=stay_m))


class InTurn(Scheduler):
    def schedule(self, state):
        decision, ue = Decision.idle(state), state.slot % state.ue_count
        decision.owner[0], decision.relay[ue], decision.ue_power_w[0] = ue, True, 0.1
        return decision
