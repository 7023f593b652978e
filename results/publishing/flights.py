"""A simulated flight as a Mission Planner waypoint file, or as GeoJSON."""

import json

import numpy as np

from models.errors import InputError
from results.analysis.reading import ResultFile
from scenarios.readers import geo

_WAYPOINT, _CHANGE_SPEED = 16, 178
_ABOVE_SEA, _ABOVE_HOME = 0, 3
_AT_REST_M = 1e-3

Run = tuple[int, str, int]


def _flown(results: ResultFile, run: Run) -> tuple[np.ndarray, geo.LatLon]:
    origin = results.scenario(run[0])["cell"]["bs_lat_lon"]
    if origin is None:
        raise InputError(
            f"{results.path} does not say where on Earth the BS is; run with "
            "--set 'cell.bs_lat_lon=[LAT, LON]'"
        )
    stored = results.read_many(["uav_start_m", "uav_position_m"], *run)
    return np.vstack([stored["uav_start_m"], stored["uav_position_m"][0, 0]]), tuple(origin)


def waypoint_file(results: ResultFile, run: Run) -> str:
    """Home is the foot of the BS. Speeds and holds are set so that the timing is kept."""
    position_m, origin = _flown(results, run)
    scenario = results.scenario(run[0])
    slot_s, ground_m = scenario["time"]["slot_s"], scenario["cell"]["ground_amsl_m"] or 0.0
    # Frame, command, four parameters, latitude, longitude, altitude.
    items: list[list[float]] = [[_ABOVE_SEA, _WAYPOINT, 0, 0, 0, 0, *origin, ground_m]]
    steps_m = np.linalg.norm(np.diff(position_m, axis=0), axis=1)
    places = np.column_stack([geo.to_degrees(position_m, origin), position_m[:, 2]]).tolist()
    items.append([_ABOVE_HOME, _WAYPOINT, 0, 0, 0, 0, *places[0]])
    for step_m, place in zip(steps_m, places[1:], strict=True):
        if step_m < _AT_REST_M:
            items[-1][2] += slot_s
        else:
            items.append([_ABOVE_HOME, _CHANGE_SPEED, 1, step_m / slot_s, -1, 0, 0, 0, 0])
            items.append([_ABOVE_HOME, _WAYPOINT, 0, 0, 0, 0, *place])
    lines = [
        "\t".join(
            [
                str(index),
                str(int(index == 0)),
                str(frame),
                str(command),
                *(f"{p:.9f}" for p in params),
                "1",
            ]
        )
        for index, (frame, command, *params) in enumerate(items)
    ]
    return "\n".join(["QGC WPL 110", *lines, ""])


def geojson(results: ResultFile, run: Run) -> str:
    """The flight as a line, and the BS and the UEs' first positions as points."""
    position_m, origin = _flown(results, run)
    scenario = results.scenario(run[0])

    def coordinates(points_m: np.ndarray) -> list[list[float]]:
        lon_lat = geo.to_degrees(points_m, origin)[:, ::-1]
        return np.column_stack([lon_lat, points_m[:, 2]]).round(9).tolist()

    def feature(shape: str, at: list, **properties: object) -> dict:
        return {
            "type": "Feature",
            "geometry": {"type": shape, "coordinates": at},
            "properties": properties,
        }

    about = {"scheduler": run[1], "seed": run[2], "slot_s": scenario["time"]["slot_s"]}
    features = [
        feature(
            "LineString", coordinates(position_m), kind="uav", heights="m above ground", **about
        ),
        feature("Point", [origin[1], origin[0], scenario["cell"]["bs_height_m"]], kind="bs"),
    ]
    ues_m = results.read("ue_position_m", *run)[0, 0]
    features += [feature("Point", at, kind="ue", ue=ue) for ue, at in enumerate(coordinates(ues_m))]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1) + "\n"
