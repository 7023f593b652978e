"""What the page shows, as plain lists and numbers. page.js reads them by these names."""

import numpy as np
import shapely

from models.errors import InputError
from results.analysis.metrics import METRICS
from results.plots.flights import FlownRun
from results.plots.scenery import Block, scenery_about
from results.plots.style import COLOURS
from scenarios.worlds.maps import city_of

Json = dict[str, object]
_MOST_NUMBERS, _MOST_BLOCKS = 10_000_000, 20_000
# The city is shown to so many radii of the cell.
_CITY_RADII = 1.3


def _rounded(values: np.ndarray, digits: int = 4) -> object:
    """To so many digits of the largest, to keep the page small."""
    largest = float(np.abs(values).max(initial=0.0)) or 1.0
    return values.round(digits - 1 - int(np.floor(np.log10(largest)))).tolist()


def _mesh(blocks: list[Block]) -> Json:
    """Triangles, as plotly takes them."""
    faces_m = [np.empty((0, 3, 3))]
    for block in blocks:
        roof_m = shapely.get_coordinates(shapely.constrained_delaunay_triangles(block.outline))
        faces_m.append(np.insert(roof_m.reshape(-1, 4, 2)[:, :3], 2, block.top_m, axis=2))
        faces_m.append(block.walls_m()[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 3))
    all_m = np.vstack(faces_m).reshape(-1, 3).round(1)
    corners_m, corner = np.unique(all_m, axis=0, return_inverse=True)
    columns = [*corners_m.T.tolist(), *corner.reshape(-1, 3).T.tolist()]
    return dict(zip("xyzijk", columns, strict=True))


def _run(flight: FlownRun, window: slice) -> Json:
    file, settings, ends = flight.file, flight.settings, slice(window.start, window.stop + 1)
    owner, power_w, _ = flight.links_in(window)
    (energy, energy_kj), backlog = flight.energy_kj(), flight.backlog()
    goal = settings.goal.metric
    value = file.read(goal, *flight.run).item()
    return {
        "name": flight.name,
        "goal": f"{METRICS[goal].label}: " + ("unfinished" if np.isnan(value) else f"{value:.5g}"),
        "positions": flight.position_m[:, ends].round(1).tolist(),
        "owners": owner.tolist(),
        "powers": _rounded(1e3 * power_w),
        "rates": _rounded(flight.read("rate_bps_hz")[window].T),
        "energy": {"title": f"{energy} (kJ)", "values": _rounded(energy_kj[:, ends], 5)},
        "backlog": backlog
        and {
            "title": f"{backlog.title} ({backlog.unit})",
            "values": _rounded(backlog.values[window].T),
        },
    }


def _check_size(flights: list[FlownRun], slots: int) -> None:
    settings = flights[0].settings
    in_a_slot = 2 * (1 + settings.uav.count) * settings.radio.subchannels + 3 * settings.ues.count
    if (numbers := len(flights) * slots * in_a_slot) > _MOST_NUMBERS:
        raise InputError(
            f"{slots:,} slots of {len(flights)} scheduler(s) would put {numbers:,} numbers on the "
            f"page, and the limit is {_MOST_NUMBERS:,}; choose fewer with --slots or --scheduler"
        )


def contents(flights: list[FlownRun], window: slice) -> Json:
    _check_size(flights, window.stop - window.start)
    settings, ues_m = flights[0].settings, flights[0].ues_m[window]
    places_m = [
        ues_m,
        *(flight.position_m[:, window.start : window.stop + 1] for flight in flights),
    ]
    if city := city_of(settings):
        most_m = _CITY_RADII * settings.cell.radius_m
        bounds_m = shapely.total_bounds(city.solids.footprints).clip(-most_m, most_m)
        places_m.append(np.insert(bounds_m.reshape(2, 2), 2, 0.0, axis=1))
    scenery = scenery_about(settings, np.vstack([each.reshape(-1, 3) for each in places_m]))
    if (blocks := len(scenery.buildings) + len(scenery.zones)) > _MOST_BLOCKS:
        raise InputError(
            f"{blocks:,} buildings and zones are in view, and a page's limit is {_MOST_BLOCKS:,}"
        )
    return {
        "firstSlot": window.start,
        "slotSeconds": settings.time.slot_s,
        "extent": scenery.extent_m.T.tolist(),
        "bs": [0.0, 0.0, settings.cell.bs_height_m] if settings.cell.has_bs else None,
        "hasBackhaul": settings.radio.has_backhaul,
        "ues": (ues_m if np.ptp(ues_m, axis=0).any() else ues_m[:1]).round(1).tolist(),
        "buildings": _mesh(scenery.buildings),
        "roofs": float(np.quantile([each.top_m for each in scenery.buildings] or [0.0], 0.95)),
        "zones": _mesh(scenery.zones),
        "colours": COLOURS,
        "runs": [_run(flight, window) for flight in flights],
    }
