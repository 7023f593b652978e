"""From a file's heights to heights above the flat ground."""

import numpy as np

from models.errors import InputError
from scenarios.readers import geo
from scenarios.readers.point_list import Heights, PointList, Request
from scenarios.schema import PathHints

# How far a GPS height of the ground may be off.
NOISE_M = 10.0
_LEVEL_M = 5.0
_AT_REST_M, _REST_S, _REST_ROWS = 2.0, 1.0, 3
_LOG_ROWS = 10
_SETTLES_S, _SNAP_MPS = 10.0, 8.0
# A flight that is never lower than this is more likely counted from the sea.
_HIGH_M = 300.0
ABSOLUTE = {Heights.SEA: "sea level", Heights.ELLIPSOID: "the WGS 84 ellipsoid"}
_IF_ABSOLUTE = {Heights.UNSAID: Heights.SEA, Heights.LIKELY_ELLIPSOID: Heights.ELLIPSOID}


def _starts_on_the_ground(log: PointList) -> bool:
    """It starts at about its lowest, and rests there or rises straight up."""
    if "time" not in log.columns or log.columns["z"][0] > log.columns["z"].min() + NOISE_M:
        return False
    away_m, rise_m = np.hypot(*geo.rough_m(log).T), log.columns["z"] - log.columns["z"][0]
    resting = np.logical_and.accumulate(np.hypot(away_m, rise_m) <= _AT_REST_M)
    if resting.sum() >= _REST_ROWS and np.ptp(log.columns["time"][resting]) >= _REST_S:
        return True
    return bool((rise_m > _LEVEL_M).any() and away_m[np.argmax(rise_m > _LEVEL_M)] < NOISE_M)


def _without_false_start(log: PointList) -> PointList:
    """A receiver's first heights may be off, and then snap to that of the ground where it rests."""
    if "time" not in log.columns:
        return log
    times_s, z_m = log.columns["time"], log.columns["z"]
    early_m = z_m[times_s <= times_s[0] + _SETTLES_S]
    is_level = abs(early_m - np.median(early_m)) <= _AT_REST_M
    first = int(is_level.argmax())
    if not (0 < first < len(early_m) / 2 and is_level[first:].all() and len(early_m) >= _LOG_ROWS):
        return log
    snaps = abs(z_m[first] - z_m[first - 1]) > max(
        _LEVEL_M, _SNAP_MPS * np.diff(times_s)[first - 1]
    )
    return log.without((np.arange(len(log)) < first) & snaps, "first row(s) with a false height")


def ground_level_m(amsl_m: float | None, heights: Heights, geoid_height_m: float) -> float | None:
    if amsl_m is None:
        return None
    return amsl_m + (geoid_height_m if heights is Heights.ELLIPSOID else 0.0)


def _check_could_be_above_ground(log: PointList, request: Request) -> None:
    z_m = log.columns["z"]
    stands_high = len(log) >= _LOG_ROWS and z_m[0] > NOISE_M and _starts_on_the_ground(log)
    lands_there = abs(z_m[-1] - z_m[0]) < _LEVEL_M < np.ptp(z_m)
    is_vague = log.heights is not Heights.LIKELY_GROUND
    if (stands_high and lands_there) or (is_vague and z_m.min() > _HIGH_M):
        raise InputError(
            f"{log.place(0)}: its heights start at {z_m[0]:g} m and are never below "
            f"{z_m.min():g} m, so they may be above sea level; set {request.section}.heights to "
            '"sea" (with cell.ground_amsl_m) or "ground"'
        )


def _reference(route: PointList, request: Request, geoid_height_m: float) -> Heights:
    if request.hints.heights:
        return Heights(request.hints.heights)
    if route.heights is Heights.GROUND or route.heights in ABSOLUTE:
        return route.heights
    if not route.in_degrees:
        return Heights.GROUND
    if absolute := _IF_ABSOLUTE.get(route.heights):
        ground_m = ground_level_m(request.ground_amsl_m, absolute, geoid_height_m)
        lowest_m = route.columns["z"].min()
        if ground_m is not None:
            starts_at_zero = abs(lowest_m) < min(_LEVEL_M, abs(lowest_m - ground_m))
            return (
                absolute
                if lowest_m >= ground_m - NOISE_M and not starts_at_zero
                else Heights.GROUND
            )
    if route.is_timed:
        _check_could_be_above_ground(route, request)
    return Heights.GROUND


def _from_the_ground(
    point_list: PointList, heights: Heights, ground_m: float, source: str
) -> PointList:
    point_list = point_list.with_columns(z=(point_list.columns["z"] - ground_m).round(9))
    return point_list.saying(
        f"heights above {ABSOLUTE[heights]}, with the ground at {ground_m:g} m ({source})"
    )


def _no_ground(point_list: PointList, request: Request, heights: Heights) -> InputError:
    return InputError(
        f"{point_list.place(0)} is {point_list.columns['z'][0]:g} m above {ABSOLUTE[heights]}, "
        "and the ground level is unknown; set cell.ground_amsl_m, or "
        f'{request.section}.heights = "ground"'
    )


def _with_every_height(point_list: PointList) -> PointList:
    missing = np.isnan(point_list.columns["z"])
    if missing.any() and not point_list.is_timed:
        raise InputError(
            f"{point_list.place(int(missing.argmax()))} has no height, and others have"
        )
    return point_list.without(missing, "point(s) without a height")


def of_route(route: PointList, request: Request, geoid_height_m: float) -> PointList:
    hints = request.hints
    if isinstance(hints, PathHints) and hints.height_m is not None:
        route = route.leaving_out("its own heights") if "z" in route.columns else route
        route = route.with_columns(z=np.full(len(route), hints.height_m))
        return route.saying(f"{hints.height_m:g} m above the ground (path_file.height_m)")
    if "z" not in route.columns:
        raise InputError(
            f"{route.place(0)}: no column z or altitude gives the height above ground; set "
            "path_file.height_m, or for a table path_file.columns.z"
            + "".join(f"; {text}" for text in route.left_out if " like a height" in text)
        )
    route = _with_every_height(route)
    heights = _reference(route, request, geoid_height_m)
    is_assumed = not hints.heights and heights is not route.heights
    key = f"; {request.section}.heights sets it" * is_assumed
    if heights is Heights.GROUND:
        said = (
            f"heights taken as above the ground ({key[2:]})" if key else "heights above the ground"
        )
        return route.saying(said)
    ground_m, source = (
        ground_level_m(request.ground_amsl_m, heights, geoid_height_m),
        f"cell.ground_amsl_m{key}",
    )
    if ground_m is None:
        route = _without_false_start(route)
        if not _starts_on_the_ground(route):
            raise _no_ground(route, request, heights)
        ground_m, source = route.columns["z"][0], "where it starts, as cell.ground_amsl_m is unset"
    route = _from_the_ground(route, heights, ground_m, source)
    if (
        route.is_timed
        and max(abs(route.columns["z"]).max(), abs(geo.rough_m(route)).max()) < _LEVEL_M
    ):
        raise InputError(
            f"{request.path} never leaves the ground: it stays within {_LEVEL_M:g} m of its start "
            f"and of the ground at {ground_m:g} m, which is a receiver's drift"
        )
    return route


def of_ues(ues: PointList, request: Request, geoid_height_m: float) -> PointList:
    """A UE's altitude is mostly that of the terrain, so it counts only if the scenario says so."""
    heights = Heights(request.hints.heights or ues.heights)
    if "z" not in ues.columns:
        return ues.saying("heights from ues.height_m")
    is_declared = request.hints.heights or "z" in (request.hints.columns or {})
    if heights not in (Heights.GROUND, Heights.LIKELY_GROUND) and not is_declared:
        ues = ues.with_columns(z=None).saying("heights from ues.height_m")
        return ues.leaving_out(f"its altitudes, as {request.section}.heights is unset")
    ues = _with_every_height(ues)
    if heights not in ABSOLUTE:
        return ues.saying("heights above the ground")
    if (ground_m := ground_level_m(request.ground_amsl_m, heights, geoid_height_m)) is None:
        raise _no_ground(ues, request, heights)
    return _from_the_ground(ues, heights, ground_m, "cell.ground_amsl_m")
