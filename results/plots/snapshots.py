"""A run so far as an image, for the learning environments."""

from collections.abc import Sequence

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from models.radio.network import DIRECT, FIRST_UAV
from models.slot.problem import Schedule
from models.units import Floats
from results.plots import plans
from results.plots.style import COLOURS, Plot, styled
from scenarios.schema import Settings

_SIDE_IN, _DPI = 4.0, 128


def snapshot(
    settings: Settings, start_m: Floats, schedules: Sequence[Schedule], ues_m: Floats
) -> np.ndarray:
    """[row, column, red green or blue]: the cell, the flights, and the last slot's links."""
    flown_m = np.array([start_m, *(each.uav_position_m for each in schedules)])
    with styled():
        figure = Plot(_SIDE_IN)
        figure.set(figwidth=_SIDE_IN, dpi=_DPI)
        axes = figure.add_subplot(
            title=f"After {len(schedules)} slot(s)", xlabel="East (m)", ylabel="North (m)"
        )
        plans.draw_cell(axes, settings, flown_m[0])
        for last in schedules[-1:]:
            for ue in np.unique(last.owner[last.owner >= 0]):
                route = last.route[ue]
                relay_m = [] if route == DIRECT else [flown_m[-1, route - FIRST_UAV, :2]]
                bs_m = [[0, 0]] if settings.radio.has_backhaul or route == DIRECT else []
                hops_m = np.array([ues_m[ue, :2], *relay_m, *bs_m])
                axes.plot(*hops_m.T, **plans.LINKS["access" if relay_m else "direct"])
        axes.plot(*ues_m[:, :2].T, linestyle="", **plans.ue_style(settings))
        if settings.cell.has_bs:
            plans.draw_bs(axes)
        axes.plot(
            *flown_m[..., :2].transpose(2, 0, 1),
            color=COLOURS[0],
            marker="X",
            markersize=7,
            markevery=[-1],
        )
        half_m = 1.08 * max(
            settings.cell.radius_m, *(np.abs(m[..., :2]).max() for m in (ues_m, flown_m))
        )
        plans.Square(np.zeros(2), half_m).show_in(axes)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
