"""A simulated flight as a Mission Planner waypoint file, or as GeoJSON."""

import json
import math

import numpy as np

from models.errors import InputError, note
from models.units import Floats
from results.analysis.result_file import ResultFile
from scenarios.readers import geo
from scenarios.readers.missions.commands import ABOVE_HOME, ABOVE_SEA, Command, SpeedType
from scenarios.readers.point_list import LatLon

_AT_REST_M = 1e-3
_DECIMALS = 9

Run = tuple[int, str, int]


def _flown(results: ResultFile, run: Run) -> tuple[Floats, LatLon]:
    origin = results.scenario(run[0])["cell"]["bs_lat_lon"]
    if origin is None:
        raise InputError(
            f"{results.path} does not say where on Earth the BS is; run with "
            "--set 'cell.bs_lat_lon=[LAT, LON]'"
        )
    return results.flown_m(*run), tuple(origin)


class _WaypointList:
    """Items of frame, command, four parameters, latitude, longitude and altitude."""

    def __init__(self, start: list[float], ground_amsl_m: float) -> None:
        self.items: list[list[float]] = [
            [ABOVE_SEA[0], Command.WAYPOINT, 0, 0, 0, 0, *start[:2], ground_amsl_m],
            [ABOVE_HOME[0], Command.TAKEOFF, 0, 0, 0, 0, *start],
            [ABOVE_HOME[0], Command.WAYPOINT, 0, 0, 0, 0, *start],
        ]
        self._speeds_mps: dict[SpeedType, float] = {}

    def stay(self, stay_s: float) -> None:
        """ArduPilot keeps a waypoint's hold in whole seconds, and a delay as it is."""
        if round(stay_s, _DECIMALS).is_integer():
            self.items[-1][2] = stay_s
        else:
            self.items.append([ABOVE_HOME[0], Command.NAV_DELAY, stay_s, -1, -1, -1, 0, 0, 0])

    def fly(self, place: list[float], level_m: float, rise_m: float, time_s: float) -> None:
        vertical = SpeedType.CLIMB if rise_m > 0 else SpeedType.DESCENT
        for kind, length_m in ((SpeedType.GROUND, level_m), (vertical, abs(rise_m))):
            speed_mps = round(length_m / time_s, _DECIMALS)
            if length_m >= _AT_REST_M and speed_mps != self._speeds_mps.get(kind):
                self._speeds_mps[kind] = speed_mps
                self.items.append(
                    [ABOVE_HOME[0], Command.DO_CHANGE_SPEED, kind, speed_mps, -1, 0, 0, 0, 0]
                )
        self.items.append([ABOVE_HOME[0], Command.WAYPOINT, 0, 0, 0, 0, *place])

    def text(self) -> str:
        lines = [
            "\t".join(
                [
                    f"{index}\t{index == 0:d}\t{frame:.0f}\t{command:.0f}",
                    *(f"{p:.{_DECIMALS}f}" for p in params),
                    "1",
                ]
            )
            for index, (frame, command, *params) in enumerate(self.items)
        ]
        return "\n".join(["QGC WPL 110", *lines, ""])


def waypoint_file(results: ResultFile, run: Run, uav: int = 0) -> str:
    """Home is beneath the start. Speeds and stays are set so that the timing is kept."""
    flown_m, origin = _flown(results, run)
    position_m, scenario = flown_m[uav], results.scenario(run[0])
    slot_s = scenario["time"]["slot_s"]
    places = np.column_stack([geo.to_degrees(position_m, origin), position_m[:, 2]]).round(
        _DECIMALS
    )
    written_m = np.column_stack([geo.to_metres(places[:, :2], origin, None), places[:, 2]])
    mission = _WaypointList(places[0].tolist(), scenario["cell"]["ground_amsl_m"] or 0.0)
    last, small_moves = 0, 0
    for now in range(1, len(places)):
        east_m, north_m, rise_m = (written_m[now] - written_m[last]).tolist()
        if max(math.hypot(east_m, north_m), abs(rise_m)) < _AT_REST_M:
            small_moves += bool((position_m[now] != position_m[now - 1]).any())
            continue
        mission.stay((now - last - 1) * slot_s)
        mission.fly(places[now].tolist(), math.hypot(east_m, north_m), rise_m, slot_s)
        last = now
    mission.stay((len(places) - last - 1) * slot_s)
    note(
        f"The mission has {len(mission.items):,} items: it takes off beneath the start, and ends "
        f"in the air. Rounded: degrees to {_DECIMALS} decimals (0.1 mm; an autopilot keeps 1 cm), "
        f"and {small_moves:,} move(s) under 1 mm to stays."
    )
    return mission.text()


def geojson(results: ResultFile, run: Run) -> str:
    """Each flight as a line, and the BS and the UEs' first positions as points."""
    flown_m, origin = _flown(results, run)
    scenario = results.scenario(run[0])
    cell, ground_m = scenario["cell"], 0.0
    about: dict[str, object] = {"heights": "m above ground"}
    if cell["ground_amsl_m"] is not None:
        ground_m = cell["ground_amsl_m"] + cell["geoid_height_m"]
        about = {"heights": "m above the WGS 84 ellipsoid", "ground_m": ground_m}
    about |= {"scheduler": run[1], "seed": run[2], "slot_s": scenario["time"]["slot_s"]}

    def coordinates(points_m: Floats) -> list[list[float]]:
        lon_lat = geo.to_degrees(points_m, origin)[:, ::-1]
        return np.column_stack([lon_lat, ground_m + points_m[:, 2]]).round(_DECIMALS).tolist()

    def feature(shape: str, at: list, **properties: object) -> dict:
        return {
            "type": "Feature",
            "geometry": {"type": shape, "coordinates": at},
            "properties": properties,
        }

    features = [
        feature(
            "LineString",
            coordinates(position_m),
            kind="uav",
            **about,
            **({"uav": uav} if len(flown_m) > 1 else {}),
        )
        for uav, position_m in enumerate(flown_m)
    ]
    if cell["has_bs"]:
        bs_at = [origin[1], origin[0], ground_m + cell["bs_height_m"]]
        features.append(feature("Point", bs_at, kind="bs"))
    ues_m = results.read("ue_position_m", *run)[0, 0]
    features += [feature("Point", at, kind="ue", ue=ue) for ue, at in enumerate(coordinates(ues_m))]
    if cell["ground_amsl_m"] is None:
        note("Heights are above the ground. With cell.ground_amsl_m they would follow RFC 7946.")
    elif not cell["geoid_height_m"]:
        note("Heights are above the WGS 84 ellipsoid, taken as sea level; see cell.geoid_height_m.")
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"
