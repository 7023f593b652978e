"""Making a loss table from a user's function, as finely as the function needs."""

import base64
import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from models.errors import InputError, named_error
from models.radio.loss_tables import HEAD, POLAR, UPRIGHT, fill_tabulated_db
from models.units import Bools, Floats, frozen

TOLERANCE_DB = 0.01
# A cell is halved if the function, halfway, is this far from the line. A kink elsewhere in the
# cell can be twice as far, and the errors of both axes add up.
_HALVE_AT_DB = 0.002
_FIRST_CELLS = 24
_MOST_VALUES = 600_000
_NARROWEST_CELL = 1e-7
_STEP_DB = 1e-4  # Losses are kept as whole multiples of this, which compress well.
_MOST_DB = 1000.0
_CHECKED_LINKS = 20_000
_NEAR_M = 10.0
_OFF_VERTICAL_M = 1e-3  # On it, a formula in the ground distance has no value.


class Link(NamedTuple):
    """What a loss function is given. The arrays have one value for each link asked about."""

    ground_m: Floats
    distance_m: Floats
    """In three dimensions, and at least 1 m."""
    elevation_deg: Floats
    """Of the UAV from the UE or the BS; on the direct link, of the BS from the UE."""
    frequency_hz: float
    ue_height_m: Floats | None
    """None on the backhaul."""
    uav_height_m: Floats | None
    """None on the direct link."""
    bs_height_m: float
    in_sight: Bools


LossFunction = Callable[[Link], Floats]


class Case(NamedTuple):
    """What is the same for all links of one table."""

    kind: str  # "direct", "access" or "backhaul"
    frequency_hz: float
    bs_height_m: float
    ue_height_m: float = 0.0  # of the access link
    in_sight: bool = True

    def links(self, ground_m: Floats, rise_m: Floats) -> Link:
        ue_m = self.bs_height_m - rise_m if self.kind == "direct" else 0 * rise_m + self.ue_height_m
        uav_m = rise_m + (self.bs_height_m if self.kind == "backhaul" else ue_m)
        return Link(
            ground_m,
            np.maximum(np.hypot(ground_m, rise_m), 1.0),
            np.degrees(np.arctan2(rise_m, ground_m)),
            self.frequency_hz,
            None if self.kind == "backhaul" else ue_m,
            None if self.kind == "direct" else uav_m,
            self.bs_height_m,
            np.full(len(ground_m), self.in_sight),
        )


class Domain(NamedTuple):
    """The links that a table must hold: ranges of the ground distance and the rise, in m."""

    ground_m: tuple[float, float]
    rise_m: tuple[float, float]


class _Unfit(Exception):
    """These axes do not suit the function."""


def look_up_db(table: Floats, ground_m: Floats, rise_m: Floats) -> Floats:
    loss_db = np.empty(len(ground_m))
    fill_tabulated_db(table, np.array(ground_m), np.array(rise_m), loss_db)
    return loss_db


def _place(ground_m: float | Floats, rise_m: float | Floats) -> str:
    return f"a ground distance of {ground_m:.6g} m and a rise of {rise_m:.6g} m"


def losses_db(function: LossFunction, case: Case, ground_m: Floats, rise_m: Floats) -> Floats:
    """What the function gives, finite or not."""
    link = case.links(np.maximum(ground_m, _OFF_VERTICAL_M).ravel(), rise_m.ravel())
    try:
        with np.errstate(all="ignore"):
            given = function(link)
    except (Exception, SystemExit) as error:
        absent = [name for name, value in link._asdict().items() if value is None]
        hint = f"; this link's {absent[0]} is None" if absent and "NoneType" in str(error) else ""
        raise InputError(f"given arrays of links, it raises {named_error(error)}{hint}") from error
    loss_db = np.asarray(given)
    if loss_db.dtype.kind not in "iuf" or loss_db.shape not in ((), (ground_m.size,)):
        raise InputError(f"it must return a loss in dB for each link, and gave {given!r:.60}")
    return np.broadcast_to(loss_db.astype(float), ground_m.size).reshape(ground_m.shape)


def random_links(domain: Domain) -> Floats:
    """[ground distance or rise, link]: always the same ones."""
    shares = np.random.default_rng(0).random((2, _CHECKED_LINKS))
    ends = np.arcsinh(np.array(domain))
    return np.sinh(ends[:, :1] + shares * np.diff(ends))


class _Sampler(NamedTuple):
    function: LossFunction
    case: Case

    def at(self, ground_m: Floats, rise_m: Floats) -> Floats:
        loss_db = losses_db(self.function, self.case, ground_m, rise_m)
        if not (sound := np.abs(loss_db) < _MOST_DB).all():
            bad = np.unravel_index(sound.argmin(), sound.shape)
            hint = "; a loss is in dB, and not a linear ratio" * bool(np.isfinite(loss_db[bad]))
            raise _Unfit(
                f"it gives a loss of {loss_db[bad]:g} dB at {_place(ground_m[bad], rise_m[bad])}"
                + hint
            )
        return loss_db

    def on_grid(self, kind: float, u: Floats, v: Floats) -> Floats:
        return self.at(*_links_at(kind, *np.meshgrid(u, v, indexing="ij")))


def _links_at(kind: float, u: Floats, v: Floats) -> tuple[Floats, Floats]:
    """The inverse of `grid_point`."""
    if kind == POLAR:
        return np.exp(u) * np.cos(v), np.exp(u) * np.sin(v)
    return np.sinh(u), np.sinh(v)


def _first_axes(kind: float, domain: Domain) -> list[Floats]:
    ground_m, rise_m = np.array(domain)
    if kind == POLAR:
        nearest_m = np.hypot(ground_m[0], np.clip(0.0, *rise_m))
        distance_m = np.maximum([nearest_m, np.hypot(ground_m[1], np.abs(rise_m).max())], 1.0)
        elevation_rad = np.arctan2(*np.meshgrid(rise_m, ground_m))
        ends = [np.log(distance_m), np.array([elevation_rad.min(), elevation_rad.max()])]
    else:
        ends = [np.arcsinh(ground_m), np.arcsinh(rise_m)]
    return [
        np.linspace(low, high, _FIRST_CELLS + 1) if high - low > 1e-3 else low + np.array([0, 1e-3])
        for low, high in ends
    ]


def _refined(sampler: _Sampler, kind: float, domain: Domain, may_jump: bool) -> Floats:
    axes, settled = _first_axes(kind, domain), 0
    while settled < 2:
        for axis in (0, 1):
            own = axes[axis]
            halves = np.insert(own, range(1, len(own)), (own[:-1] + own[1:]) / 2)
            loss_db = sampler.on_grid(
                kind, *([halves, axes[1]] if axis == 0 else [axes[0], halves])
            )
            loss_db = loss_db if axis == 0 else loss_db.T
            off_db = np.abs(loss_db[1::2] - (loss_db[:-2:2] + loss_db[2::2]) / 2)
            coarse, narrow = off_db.max(axis=1) > _HALVE_AT_DB, np.diff(own) < _NARROWEST_CELL
            too_many = (len(own) + coarse.sum()) * len(axes[1 - axis]) > _MOST_VALUES
            if too_many or ((coarse & narrow).any() and not may_jump):
                cell, other = np.unravel_index(off_db.argmax(), off_db.shape)
                at = [halves[2 * cell + 1], axes[1 - axis][other]][:: 1 - 2 * axis]
                raise _Unfit(
                    f"it jumps, or bends too sharply for a table, near "
                    f"{_place(*_links_at(kind, *at))}; make that step gradual"
                )
            axes[axis] = np.union1d(own, halves[1::2][coarse & ~narrow])
            settled = settled + 1 if len(axes[axis]) == len(own) else 0
    loss_db = np.round(sampler.on_grid(kind, *axes) / _STEP_DB) * _STEP_DB
    return frozen(np.concatenate([[kind, *loss_db.shape], *axes, loss_db.ravel()]))


def _checked(sampler: _Sampler, table: Floats, domain: Domain) -> Floats:
    """Compare at links that are on no grid, since halving can miss a narrow feature."""
    ground_m, rise_m = random_links(domain)
    off_db = np.abs(look_up_db(table, ground_m, rise_m) - sampler.at(ground_m, rise_m))
    worst = np.argmax(off_db * (np.hypot(ground_m, rise_m) >= 1.0))
    if off_db[worst] > TOLERANCE_DB and np.hypot(ground_m[worst], rise_m[worst]) >= 1.0:
        raise _Unfit(
            f"its table is {off_db[worst]:.2g} dB off at {_place(ground_m[worst], rise_m[worst])}, "
            "so it has a narrow step or peak, or it is random"
        )
    return table


def _check_growth(table: Floats, domain: Domain) -> None:
    """The position solver takes each floor to hold within a disc around its node."""
    ground_m, rise_m = (
        np.sinh(np.linspace(low, high, 400)) for low, high in np.arcsinh(np.array(domain))
    )
    for each_rise_m in rise_m[::3]:
        loss_db = look_up_db(table, ground_m, np.full(len(ground_m), each_rise_m))
        fall_db = np.maximum.accumulate(loss_db) - loss_db
        if fall_db[end := int(fall_db.argmax())] > 2.0 * TOLERANCE_DB:
            from_m = ground_m[loss_db[:end].argmax()]
            raise InputError(
                f"its loss falls by {fall_db[end]:.3g} dB from {from_m:.4g} "
                f"to {ground_m[end]:.4g} m on the ground, at a rise of {each_rise_m:.4g} m. The "
                "solvers need a loss in dB that does not fall with distance"
            )


def _check_sign(table: Floats, domain: Domain) -> None:
    """Close to an antenna, where no formula holds, a loss may be anything."""
    ground_m, rise_m = (
        each.ravel() for each in np.meshgrid(*(np.linspace(*ends_m, 100) for ends_m in domain))
    )
    loss_db = np.where(ground_m >= _NEAR_M, look_up_db(table, ground_m, rise_m), 0.0)
    if loss_db[least := loss_db.argmin()] < 0.0:
        raise InputError(
            f"it gives a loss of {loss_db[least]:.4g} dB at "
            f"{_place(ground_m[least], rise_m[least])}. A loss cannot be negative: if that is a "
            "gain, change its sign"
        )


def tabulate(function: LossFunction, case: Case, domain: Domain) -> Floats:
    """A table within `TOLERANCE_DB` of the function, or an `InputError` that says why not.

    The UAV's position is searched for on its links, so they must be continuous and grow.
    """
    sampler, to_uav, faults = _Sampler(function, case), case.kind != "direct", []
    # With one rise, as on most direct links, upright axes make a table of one dimension.
    for kind in (POLAR, UPRIGHT) if domain.rise_m[0] < domain.rise_m[1] else (UPRIGHT,):
        try:
            table = _checked(sampler, _refined(sampler, kind, domain, not to_uav), domain)
        except _Unfit as fault:
            faults.append(str(fault))
            continue
        if to_uav:
            _check_growth(table, domain)
        _check_sign(table, domain)
        return table
    raise InputError(faults[-1])


def as_text(table: Floats) -> str:
    """For a result file. The losses go as steps along each row, which are small numbers."""
    axes_end = HEAD + int(table[1] + table[2])
    steps = np.diff(np.round(table[axes_end:] / _STEP_DB), prepend=0).astype("<i4")
    packed = table[:axes_end].astype("<f8").tobytes() + steps.tobytes()
    return base64.b64encode(zlib.compress(packed)).decode()


def from_text(text: str) -> Floats:
    """The inverse of `as_text`. Compiled code trusts a table's sizes, so they are checked here."""
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(text), 32 * _MOST_VALUES)
        rows, columns = (int(size) for size in np.frombuffer(packed, "<f8", HEAD)[1:])
        axes = np.frombuffer(packed, "<f8", HEAD + rows + columns)
        steps = np.frombuffer(packed, "<i4", offset=axes.nbytes)
        if min(rows, columns) < 2 or len(steps) != rows * columns:
            raise ValueError("its sizes do not fit")
    except (ValueError, TypeError, OverflowError, zlib.error) as error:
        raise InputError(f"a stored loss table is damaged: {error}") from None
    return frozen(np.concatenate([axes, np.cumsum(steps, dtype=np.int64) * _STEP_DB]))
