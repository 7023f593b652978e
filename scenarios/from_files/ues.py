"""From listed places or tracks to the UEs of a run."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from models import packed
from models.errors import InputError
from models.motion.tracks import positions_at
from models.units import Bools, Floats
from scenarios import validity
from scenarios.from_files import cell_frame
from scenarios.from_files.cell_frame import rounded
from scenarios.readers.point_list import PointList, counted
from scenarios.schema import MAX_UES, Settings

# The keys that `listed_ues` depends on, besides the file.
KEYS = (
    *("cell.bs_lat_lon", "cell.radius_m", "channel.direct", "channel.direct_los"),
    *("ues.within_cell", "ues.min_distance_m", "ues.height_m", "ues.mobility"),
    *("time.slots", "time.slot_s"),
)
_FASTEST_UE_MPS = 150.0
_SEVERAL = '; for several UEs, set positions_file.columns.id, or its time to "none"'


class ListedUes(NamedTuple):
    positions: list[list[float]]
    """Where each starts."""
    tracks: dict[str, str] | None
    """If they move, as a part of the settings."""
    point_list: PointList


def inline(positions: list[list[float]], height_m: float) -> PointList:
    points_m = np.array([[*point, height_m][:3] for point in positions])
    numbers, columns = np.arange(len(positions)), {"z": points_m[:, 2]}
    return PointList(points_m[:, :2], False, "ues.positions[{}]".format, numbers, columns)


def _in_the_ring(ues: PointList, radii_m: Floats, settings: Settings) -> tuple[PointList, Bools]:
    """``radii_m`` has each UE's least and greatest distance from the BS."""
    inner_m, radius_m = settings.ues.min_distance_m or 0.0, settings.cell.radius_m
    near = radii_m[:, 0] < inner_m
    far = radii_m[:, 1] > (radius_m if settings.ues.within_cell else math.inf)
    if (near | far).all():
        raise InputError(
            f"no listed UE is left between ues.min_distance_m = {inner_m:g} and "
            f"cell.radius_m = {radius_m:g}; the nearest is {radii_m[:, 1].min():.1f} m from the BS"
        )
    if (count := np.count_nonzero(~near & ~far)) > MAX_UES:
        raise InputError(f"ues.positions has {count:,} UEs; the limit is {MAX_UES:,}")
    for gone, where in ((far, "beyond cell.radius_m"), (near & ~far, "within ues.min_distance_m")):
        what = f"UE(s) {'at some time ' * ues.is_timed}{where}"
        ues = ues.leaving_out(counted(int(gone.sum()), what)) if gone.any() else ues
    return ues, ~near & ~far


def _check_valid(place: str, radii_m: Floats, heights_m: Floats, settings: Settings) -> None:
    model = validity.named(settings, "channel.direct")
    for height_m in (heights_m.min(), heights_m.max()):
        what = f"{place}: z, or ues.height_m, is"
        validity.check_range(what, height_m, validity.direct(settings).ue_height_m, model)
    for radius_m in radii_m:
        what = f"{place}: the distance to the BS (see ues.min_distance_m and ues.within_cell) is"
        validity.check_range(what, radius_m, validity.ground_range_m(settings), model)


def _standing(ues: PointList, points_m: Floats, settings: Settings) -> ListedUes:
    if settings.positions_file.start_s:
        raise InputError(
            "positions_file.start_s is set, but the listed UEs have no times; unset it"
        )
    radii_m = np.repeat(np.hypot(*points_m[:, :2].T)[:, None], 2, axis=1)
    ues, kept = _in_the_ring(ues, radii_m, settings)
    for row in np.flatnonzero(kept).tolist():
        _check_valid(ues.place(row), radii_m[row], points_m[row, 2:], settings)
    said = f"{counted(int(kept.sum()), 'static UE(s)')}, {cell_frame.extent(points_m[kept])}"
    return ListedUes(points_m[kept].tolist(), None, ues.saying(said))


def _track(mover: PointList) -> Floats:
    """[row, 4]: t, x, y, z, one row for each time. Rows with an id may come in any order."""
    has_id = "id" in mover.columns
    mover = mover.rows(np.argsort(mover.columns["time"], kind="stable")) if has_id else mover
    knots = np.column_stack([mover.columns["time"], mover.ground, mover.columns["z"]])
    hint = (
        f", with the id {mover.name[:40]!r}; check positions_file.columns.id"
        if has_id
        else _SEVERAL
    )
    knots = knots[~cell_frame.repeats(mover, knots, hint)]
    steps = np.diff(knots, axis=0)
    if not has_id and len(steps):
        speed_mps = np.median(np.hypot(steps[:, 1], steps[:, 2]) / steps[:, 0])
        if speed_mps > _FASTEST_UE_MPS:
            raise InputError(
                f"{mover.place(0)}: as one UE, it would move at {speed_mps:.0f} m/s{_SEVERAL}"
            )
    return knots


def _during_the_run(track: Floats, settings: Settings) -> Floats:
    """Its own rows, or one row a slot if those are fewer. Both give the same in the slots."""
    slots, slot_s = settings.time.slots, settings.time.slot_s
    end_s = (slots - 1) * slot_s
    inner_s = track[(track[:, 0] > 0) & (track[:, 0] < end_s), 0]
    times_s = (
        np.arange(slots, dtype=float) * slot_s
        if len(inner_s) >= slots
        else np.unique([0.0, *inner_s, end_s])
    )
    return np.column_stack([times_s, positions_at(track, times_s)])


def _radii_m(track: Floats) -> list[float]:
    """The least and the greatest distance from the BS, between the rows too."""
    at_m = track[:, 1:3]
    legs_m = np.diff(at_m, axis=0, append=at_m[-1:])
    shares = -(at_m * legs_m).sum(axis=1) / np.maximum((legs_m**2).sum(axis=1), 1e-300)
    nearest_m = at_m + shares.clip(0.0, 1.0)[:, None] * legs_m
    return [np.hypot(*nearest_m.T).min(), np.hypot(*at_m.T).max()]


def _moving(ues: PointList, points_m: Floats, settings: Settings) -> ListedUes:
    if settings.ues.mobility != "static":
        raise InputError(
            f"{validity.named(settings, 'ues.mobility')} and the times in ues.positions both move "
            "the UEs; keep one"
        )
    times_s, start_s = ues.times_s(settings.time.slot_s), settings.positions_file.start_s or 0.0
    in_cell = replace(ues, ground=points_m[:, :2]).with_columns(
        time=times_s - times_s.min() - start_s, z=points_m[:, 2]
    )
    movers = in_cell.by_mover()
    tracks = [_track(mover) for mover in movers]
    if repeated := len(ues) - sum(map(len, tracks)):
        ues = ues.leaving_out(counted(repeated, "point(s) with a repeated time"))
    spans_s = np.array([track[[0, -1], 0] for track in tracks])
    end_s = (settings.time.slots - 1) * settings.time.slot_s
    present = np.flatnonzero((spans_s[:, 0] <= end_s * (1 + 1e-12)) & (spans_s[:, 1] >= 0))
    if len(present) == 0:
        raise InputError(
            f"positions_file.start_s = {start_s:g}: no UE is there then; the tracks last "
            f"{rounded(np.ptp(times_s))} s"
        )
    if absent := len(tracks) - len(present):
        ues = ues.leaving_out(counted(absent, "UE(s) with no time within the run"))
    tracks = [_during_the_run(tracks[ue], settings) for ue in present]
    radii_m = np.array([_radii_m(track) for track in tracks])
    ues, kept = _in_the_ring(ues, radii_m, settings)
    for ue in np.flatnonzero(kept):
        place = f"the UE that starts at {movers[present[ue]].place(0)}"
        _check_valid(place, radii_m[ue], tracks[ue][:, 3], settings)
    tracks, spans_s = [tracks[ue] for ue in np.flatnonzero(kept)], spans_s[present[kept]]
    rows = np.column_stack(
        [np.repeat(np.arange(len(tracks)), [*map(len, tracks)]), np.vstack(tracks)]
    )
    ues = ues.saying(
        f"{counted(len(tracks), 'moving UE(s)')}, {rounded(np.ptp(times_s))} s, "
        f"{cell_frame.extent(rows[:, 2:])}",
        *_gaps(spans_s, end_s),
    )
    if (later_s := in_cell.columns["time"].max() - end_s) >= settings.time.slot_s * 1.000001:
        ues = ues.leaving_out(
            f"the {rounded(later_s)} s after the last slot (time.slots = {settings.time.slots})"
        )
    ues = ues.leaving_out(f"the {start_s:g} s before positions_file.start_s") if start_s else ues
    return ListedUes([track[0, 1:].tolist() for track in tracks], packed.as_part(rows), ues)


def _gaps(spans_s: Floats, end_s: float) -> list[str]:
    late = np.count_nonzero(spans_s[:, 0] > 0)
    early = np.count_nonzero(spans_s[:, 1] < end_s * (1 - 1e-12))
    waiting = [f"{counted(int(late), 'UE(s)')} standing at the first position until it appears"]
    staying = [f"{counted(int(early), 'UE(s)')} standing at the last position after it ends"]
    return waiting * bool(late) + staying * bool(early)


def listed_ues(ues: PointList, settings: Settings) -> ListedUes:
    hints, origin = settings.positions_file, settings.cell.bs_lat_lon
    ground_m = cell_frame.ground_m(
        ues, "positions_file", hints, origin, keep_far=settings.ues.within_cell
    )
    heights_m = ues.columns.get("z", np.full(len(ues), settings.ues.height_m))
    return (_moving if ues.is_timed else _standing)(
        ues, np.column_stack([ground_m, heights_m]), settings
    )
