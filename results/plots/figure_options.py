"""Changing a drawn figure's title, axis labels, scales and size."""

import textwrap
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, LogFormatter, StrMethodFormatter

from models.errors import InputError, note
from results.plots.style import add_legend, styled

_SIZES_IN = (1.5, 20.0)


def _make_logarithmic(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axis = getattr(axes, f"{name}axis")
        if axes.images or axes.get_aspect() != "auto":
            raise InputError(f"a map or an allocation cannot have a log {name} axis")
        if isinstance(axis.get_major_locator(), FixedLocator):
            raise InputError(f"the {name} axis has names, not numbers, and cannot be logarithmic")
    limits = [getattr(axes.dataLim, f"interval{name}") for axes in figure.axes]
    if (highest := max(high for _, high in limits)) <= 0:
        raise InputError(f"a log {name} axis needs positive values, and the highest is {highest:g}")
    if min(low for low, _ in limits) <= 0:
        note(f"The log {name} axis cannot show what is at or below 0.")
    for axes in figure.axes:
        axes.set(**{f"{name}scale": "log"})
        axes.autoscale(axis=name)  # type: ignore[arg-type]
        # The usual labels are mathematical text, which our figures do not parse.
        axis = getattr(axes, f"{name}axis")
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_formatter(_PlainMinorLabels(minor_thresholds=(1.5, 0.5)))


class _PlainMinorLabels(LogFormatter):
    def __call__(self, x: float, pos: int | None = None) -> str:
        return super().__call__(x, pos) and f"{x:g}"


def _resize(figure: Figure, size_in: tuple[float, float]) -> None:
    if len(size_in) != 2 or not all(_SIZES_IN[0] <= side <= _SIZES_IN[1] for side in size_in):
        raise InputError(f"a size is a width and a height of 1.5 to 20 inches, not {size_in}")
    figure.set_size_inches(size_in)
    for legend in list(figure.legends):
        legend.remove()
        add_legend(figure, legend.legend_handles, [text.get_text() for text in legend.get_texts()])
    figure.set_size_inches(size_in)


def _set_title(figure: Figure, title: str) -> None:
    title = textwrap.fill(title, int(16 * figure.get_figwidth()))
    for axes in figure.axes[:1]:
        axes.set_title("")
    if figure.legends:
        figure.legends[0].set_title(
            title
        )  # The layout would put a figure's own title on top of it.
    else:
        figure.suptitle(title)


def adjust(
    figure: Figure,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    size_in: tuple[float, float] | None = None,
) -> Figure:
    """Change what is given, and return the same figure. ``size_in`` is its width and height.

    Args:
        figure: A figure from this module.
        title: A title. An empty one takes away the usual one.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.
        log_x: Whether the x axis is logarithmic.
        log_y: Whether the y axis is logarithmic.
        size_in: Width and height, in inches.

    Returns:
        The same figure.
    """
    sides: list[tuple[str, Any, bool]] = [("x", xlabel, log_x), ("y", ylabel, log_y)]
    with styled():
        for name, label, is_logarithmic in sides:
            if label is not None and getattr(figure, f"get_sup{name}label")():
                getattr(figure, f"sup{name}label")(label)
            elif label is not None:
                figure.axes[0].set(**{f"{name}label": label})
            if is_logarithmic:
                _make_logarithmic(figure, name)
        if size_in is not None:
            _resize(figure, size_in)
        if title is not None:
            _set_title(figure, title)
    return figure
