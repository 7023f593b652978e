"""Giving a drawn figure another size, at which it stays legible."""

import textwrap
import warnings
from collections.abc import Callable

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from models.errors import InputError, note

SPARE = "spare"  # the gid of a panel that a figure can do without
_SIZES_IN = (1.5, 20.0)
# Texts and marks shrink by this factor, up to so many times. A label then has 5 points.
_SHRINKING, _MOST_STEPS = 0.89, 4
# Of the figure's area, the plots are to have the first share. Under the second, it is refused.
_ENOUGH, _LEAST = 0.33, 0.12
_CUT_IN = 0.04
# A lower figure leaves out a panel that it can spare.
_LEAST_FOR_SPARES_IN = 3.0


def check_size(size_in: tuple[float, float]) -> None:
    if len(size_in) != 2 or not all(_SIZES_IN[0] <= side <= _SIZES_IN[1] for side in size_in):
        raise InputError(f"a size is a width and a height of 1.5 to 20 inches, not {size_in}")


def _share_of_plots(figure: Figure) -> float:
    """0 if the texts leave no room, or do not fit into the figure."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.filterwarnings("always", "constrained_layout not applied")
        figure.draw_without_rendering()
    low_in, high_in = figure.get_tightbbox().get_points()
    if raised or (low_in < -_CUT_IN).any() or (high_in > figure.get_size_inches() + _CUT_IN).any():
        return 0.0
    return sum(axes.get_position().width * axes.get_position().height for axes in figure.axes)


def _shrink(figure: Figure, step: int) -> None:
    for text in set(figure.findobj(Text)):
        text.set_fontsize(_SHRINKING * float(text.get_fontsize()))
    for axes in figure.axes:
        axes.tick_params(labelsize=mpl.rcParams["xtick.labelsize"] * _SHRINKING**step)
    for part in (*figure.axes, *figure.legends):
        for line in set(part.findobj(Line2D)):
            line.set_markersize(_SHRINKING * line.get_markersize())
            line.set_linewidth(max(_SHRINKING * line.get_linewidth(), 0.3))


def _wrap_labels(figure: Figure) -> None:
    """To about the length of their axes."""
    width_pt, height_pt = 72.0 * figure.get_size_inches()
    for axes in figure.axes:
        rows = spec.get_gridspec().nrows if (spec := axes.get_subplotspec()) else 1
        along = [(axes.title, width_pt), (axes.xaxis.label, width_pt)]
        along.append((axes.yaxis.label, height_pt / rows))
        for text, room_pt in along:
            if "$" not in text.get_text():
                characters = int(1.3 * room_pt / float(text.get_fontsize()))
                words = " ".join(text.get_text().split())
                text.set_text(textwrap.fill(words, max(characters, 1), break_long_words=False))


def _drop_spare_panels(figure: Figure) -> None:
    """Each is the lower of two."""
    for axes in (each for each in figure.axes if each.get_gid() == SPARE):
        if spec := axes.get_subplotspec():
            spec.get_gridspec().set_height_ratios([1.0, 1e-6])
        note(f"At this size, the panel '{axes.get_ylabel()}' is left out.")
        axes.remove()


def resize(figure: Figure, size_in: tuple[float, float], lay_out: Callable[[], None]) -> None:
    """``lay_out`` makes the legend and the title anew."""
    is_smaller = (size_in < figure.get_size_inches()).any()
    figure.set_size_inches(size_in)
    if size_in[1] < _LEAST_FOR_SPARES_IN:
        _drop_spare_panels(figure)
    for step in range(_MOST_STEPS + 1):
        if step:
            _shrink(figure, step)
        if is_smaller:
            _wrap_labels(figure)
        size_pt = _SHRINKING**step * mpl.rcParams["legend.fontsize"]
        with mpl.rc_context({"legend.fontsize": size_pt, "legend.title_fontsize": size_pt + 1}):
            lay_out()
        if not is_smaller or (share := _share_of_plots(figure)) >= _ENOUGH:
            return
    if share < _LEAST:
        raise InputError(
            f"at {size_in[0]:g}x{size_in[1]:g} inches, this figure's texts leave no room for its "
            "plots; make it larger"
        )
