"""What every view from above has: its square, the cell, and the marks of BS, UEs and start."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle

from results.plots.style import Style
from scenarios.schema import Settings

BS: Style = {"marker": "^", "color": "black", "markersize": 7}
UE: Style = {"marker": "o", "color": "0.55", "markersize": 3, "mew": 0}
START: Style = {"marker": "*", "mec": "black", "mfc": "gold", "mew": 0.5, "markersize": 9}


class Square(NamedTuple):
    centre_m: np.ndarray
    half_m: float

    @classmethod
    def around(cls, points_m: np.ndarray) -> "Square":
        low_m, high_m = points_m[:, :2].min(axis=0), points_m[:, :2].max(axis=0)
        return cls((low_m + high_m) / 2, max(0.56 * float((high_m - low_m).max()), 10.0))

    def outline_in(self, axes: Axes) -> None:
        corner_m, side_m = tuple(self.centre_m - self.half_m), 2 * self.half_m
        axes.add_patch(Rectangle(corner_m, side_m, side_m, fill=False, lw=0.6))

    def show_in(self, axes: Axes) -> None:
        x_m, y_m = np.add.outer(self.centre_m, [-self.half_m, self.half_m])
        axes.set(xlim=x_m, ylim=y_m, aspect="equal")


def draw_cell(axes: Axes, settings: Settings) -> None:
    axes.add_patch(Circle((0, 0), settings.cell.radius_m, fill=False, color="0.6", lw=0.6))
