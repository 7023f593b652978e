"""Flights from above, with their directions, their times and their UAVs' numbers."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Affine2D

from models.units import Floats
from results.plots.flights import FlownRun, uav_style, window_of
from results.plots.plans import Labels, Square
from results.plots.style import Style

_MOST_MARKS, _MOST_ARROWS = 7, 12
# From one arrow to the next, and between two labelled times, as shares of half the map's width.
_ARROW_SPACING, _NEW_PLACE = 0.55, 0.08
_ARROW = Path([(1, 0), (-1, 0.7), (-0.45, 0), (-1, -0.7), (1, 0)], closed=True)
_NUMBER: Style = {"ha": "center", "va": "center", "fontsize": 5.5, "zorder": 7}
_NUMBER |= {"xytext": (7.5, -7.5), "textcoords": "offset points"}


def marked_slots(flights: list[FlownRun]) -> tuple[list[int], str]:
    """Places on the slot axis of their positions at round times, and words for that."""
    slots = window_of(None, flights).stop
    ticks = MaxNLocator(_MOST_MARKS, steps=[1, 2, 5, 10], integer=True).tick_values(0, slots)
    every = max(round(ticks[1] - ticks[0]), 1)
    return [*range(every, slots + 1, every)], f"a mark every {flights[0].time_s[every]:g} s"


def _draw_arrows(axes: Axes, path_m: Floats, half_m: float, colour: str) -> None:
    steps_m = np.diff(path_m, axis=0)
    along_m = np.append(0.0, np.hypot(*steps_m.T).cumsum())
    count = min(int(along_m[-1] / (_ARROW_SPACING * half_m) + 0.8), _MOST_ARROWS)
    for at_m in (np.arange(count) + 0.5) * along_m[-1] / max(count, 1):
        east_m, north_m = steps_m[np.searchsorted(along_m, at_m) - 1]
        arrow = _ARROW.transformed(Affine2D().rotate(np.arctan2(north_m, east_m)))
        place_m = (np.interp(at_m, along_m, axis_m) for axis_m in path_m.T)
        axes.plot(*place_m, marker=arrow, markersize=6, color=colour, mew=0, zorder=5, gid="arrow")


def _label_times(
    labels: Labels, places_m: Floats, times_s: Floats, view: Square, colour: str
) -> None:
    """The places begin with the start. Where the UAV stays, only its first time there is given."""
    for before_m, at_m, time_s in zip(places_m[:-1], places_m[1:], times_s, strict=True):
        if math.dist(before_m, at_m) > _NEW_PLACE * view.half_m:
            labels.add(f"{time_s:g} s", at_m, colour, size=5.5)


def draw_paths(
    axes: Axes, flights: list[FlownRun], slot: int, view: Square, labels: Labels
) -> None:
    """Up to the end of a slot. A lone flight's marks get their times."""
    marked = [at for at in marked_slots(flights)[0] if at <= slot]
    # An end point has a mark of its own.
    is_marked = flights[0].settings.uav.end_m and slot + 1 == flights[0].slots
    for flight in flights:
        for uav, path_m in enumerate(flight.position_m[:, : slot + 2, :2]):
            style: Style = uav_style(flights, flight, uav) | {"linestyle": "-"}
            colour = style["color"]
            axes.plot(*path_m.T, **style, linewidth=1.2, markevery=marked, markersize=3, zorder=5)
            _draw_arrows(axes, path_m, view.half_m, colour)
            if len(flight.position_m) > 1:
                badge = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": colour, "lw": 0.7}
                axes.annotate(str(uav), path_m[-1], color=colour, bbox=badge, **_NUMBER)
            if not (is_marked and np.ptp(path_m, axis=0).any()):
                axes.plot(*path_m[-1], **style, markersize=5, zorder=6)
            if len(flights) == len(flight.position_m) == 1:
                _label_times(labels, path_m[[0, *marked]], flight.time_s[marked], view, colour)
