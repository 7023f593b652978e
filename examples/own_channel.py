"""A campaign with a channel and a mobility model of one's own: runners on a track under trees.

Run it with: python own_channel.py
"""

import itertools

import numpy as np

import uavrelay

CANOPY_DB = 3.0


def under_trees(link):
    """Free space, and leaves that take more the flatter a link passes through them."""
    free_space_db = 20 * np.log10(link.distance_m * link.frequency_hz) - 147.55
    return free_space_db + CANOPY_DB / np.sin(np.radians(5 + 0.9 * link.elevation_deg))


def on_the_track(rng, settings):
    angle = rng.uniform(0, np.pi / 2, settings.ues.count)
    return 180 * np.column_stack([np.cos(angle), np.sin(angle)])


def running_laps(rng, start_m, settings):
    start = start_m[:, 0] + 1j * start_m[:, 1]
    turn_per_slot = rng.uniform(3, 5, len(start)) * settings.time.slot_s / np.abs(start)
    for slot in itertools.count(1):
        at = start * np.exp(1j * turn_per_slot * slot)
        yield np.column_stack([at.real, at.imag, start_m[:, 2]])


def main():
    scenario = {
        "channel": {"access": under_trees},
        "ues": {"placement": on_the_track, "mobility": running_laps, "max_power_dbm": 11},
        "time": {"slots": 30},
    }
    done = uavrelay.run_campaign(scenario, "track.h5", ["lookahead", "jmstp", "cellular"], 20)
    print(uavrelay.compare(done, baseline="jmstp", metrics="pf_utility").to_string())

    # The file holds the loss as a table, and the runners' positions. These need no code of ours.
    print("Audit passed:", uavrelay.audit("track.h5").passed)
    uavrelay.plots.save(uavrelay.plots.flight_map("track.h5"), "track.png")


if __name__ == "__main__":
    main()
