"""The campaigns in this folder, by file: scenario, schedulers and number of seeds."""

_SMALL = {"time": {"slots": 4}, "radio": {"subchannels": 4}, "ues": {"max_power_dbm": 11}}
_PACKETS = {
    "radio": {"subchannels": 4, "subchannel_bandwidth_hz": 180e3, "relay": "decode"},
    "traffic": {"model": "poisson", "packet_bits": 90_000, "packets_per_s": 8, "deadline_s": 3},
    "radio.csi_correlation": 0.95,
    "radio.link_margin_db": 3,
}
_MISSION = {
    "start_m": [-50, 0, 60],
    "end_m": [60, 0, 60],
    "max_acceleration_mps2": 4,
    "max_climb_mps": 4,
    "no_fly": [
        {"centre_m": [0, 5], "radius_m": 20},
        {"polygon_m": [[25, -40], [35, -40], [35, 10], [25, 10]], "top_m": 75},
    ],
}
_ROUTE = {
    "cell": {"buildings": "urban"},
    "uav": {"path": [[0, -100, 50, 120], [10, -20, 90, 120]]},
    "ues": {"max_power_dbm": 7},
    "radio": {"subchannels": 4, "access_snr_floor": 0, "backhaul_snr_floor": 0},
}
_MAPPED = {"channel.gain_map": "gains.h5", "uav.start_m": [90, 10, 60], "radio.access_snr_floor": 0}
_ONE, _FLEET = "released_plugins:Backlogged", "released_plugins:Spread"

FINISHED = {
    "packets.h5": (_SMALL | _PACKETS, ["max-weight", _ONE, "released_plugins:Patient"], 2),
    "mission.h5": (_SMALL | {"uav": _MISSION, "time": {"slots": 30}}, ["lookahead", _ONE], 2),
    "city.h5": (_SMALL | {"cell": {"buildings": "dense-urban"}}, ["lookahead", "jmstp"], 2),
    "fleets.h5": (_SMALL | {"sweep": {"uav.count": [1, 2]}}, ["jmstp", _FLEET], 2),
}
UNFINISHED = {"unfinished.h5": (_SMALL | {"uav": {"count": 2}}, ["lookahead", _FLEET], 6)}
# Its map has empty cells, which the release interpolated as -250 dB.
WITH_EMPTY_CELLS = (_SMALL | _MAPPED, ["jmstp", "chaser"], 2)
# Here the release planned without the buildings.
SPOILED = {"route.h5": (_SMALL | _ROUTE, ["jmstp", "random", "max-weight", "cellular"], 2)}
# Here the release's planner forecast without the buildings, so today's search is another.
SEARCHED_OTHERWISE = {"planned.h5": (_SMALL | _ROUTE, ["lookahead", "chaser"], 3)}
