"""Changing a drawn figure's title, axis labels, scales and size."""

from collections.abc import Iterable
from typing import Any

from matplotlib.cbook import is_math_text
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from matplotlib.ticker import FixedLocator, LogFormatter, StrMethodFormatter

from models.errors import InputError, note
from results.plots.sizes import check_size, resize
from results.plots.style import add_legend, styled, wrapped
from results.publishing.labels import one_line

_LONGEST_CAUSE = 120  # Past that, the parser has recited its grammar.


def _make_logarithmic(figure: Figure, name: str) -> None:
    for axes in figure.axes:
        axis = getattr(axes, f"{name}axis")
        if axes.images or axes.get_aspect() != "auto" or axes.name == "3d":
            raise InputError(f"a figure of places or of shades cannot have a log {name} axis")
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


def _check_math(texts: Iterable[str]) -> None:
    for text in texts:
        try:
            for line in filter(is_math_text, text.splitlines()):
                MathTextParser("path").parse(line)
        except ValueError as error:
            cause = str(error).strip().splitlines()[-1].partition(": ")[2]
            cause = cause.partition(", found")[0] if len(cause) < _LONGEST_CAUSE else "bad syntax"
            shown = one_line(text)
            raise InputError(f"the mathematics in '{shown}' cannot be set: {cause}") from None


def _show_names_as_math(figure: Figure) -> list[str]:
    """Those in ticks and in panels' titles. It returns them, with those of the legend."""
    texts = [text for text in figure.findobj(Text) if "$" in text.get_text()]
    for text in texts:
        text.set(text=text.get_text().replace("\n", " "), parse_math=True)
    return [str(text.get_label() or text.get_text()) for text in texts]


def _add_legends_anew(figure: Figure, has_math: bool) -> None:
    """For the figure's present width. Its height stays."""
    height_in = figure.get_figheight()
    for legend in list(figure.legends):
        legend.remove()
        labels = [str(text.get_label()) for text in legend.get_texts()]
        add_legend(figure, legend.legend_handles, labels, has_math)
    figure.set_figheight(height_in)


def _set_title(figure: Figure, title: str, has_math: bool) -> None:
    title = wrapped(title, int(16 * figure.get_figwidth()), has_math)
    for axes in figure.axes[:1]:
        axes.set_title("")
    if figure.legends:  # The layout would put a figure's own title on top of it.
        figure.legends[0].set_title(title)
        figure.legends[0].get_title().set_parse_math(has_math)
    else:
        figure.suptitle(title, parse_math=has_math)


def adjust(
    figure: Figure,
    *,
    title: str | None = None,
    xlabel: str | None = None,
    ylabel: str | None = None,
    log_x: bool = False,
    log_y: bool = False,
    size_in: tuple[float, float] | None = None,
    math: bool = False,
) -> Figure:
    """Change what is given, and return the same figure. ``size_in`` is its width and height.

    Args:
        figure: A figure from this module.
        title: A title. An empty one takes away the usual one.
        xlabel: The label of the x axis.
        ylabel: The label of the y axis.
        log_x: Whether the x axis is logarithmic.
        log_y: Whether the y axis is logarithmic.
        size_in: Width and height, in inches. In a small figure, texts and marks shrink.
        math: Whether `$...$` in the title, the labels and the schedulers' names is mathematics.

    Returns:
        The same figure.
    """
    sides: list[tuple[str, Any, bool]] = [("x", xlabel, log_x), ("y", ylabel, log_y)]
    if size_in is not None:
        check_size(size_in)
    with styled():
        for name, label, is_logarithmic in sides:
            if label is not None and getattr(figure, f"get_sup{name}label")():
                getattr(figure, f"sup{name}label")(label, parse_math=math)
            elif label is not None:
                axes = figure.axes[0]
                if name == "x":  # Panels above each other have one, under the last.
                    axes = next((each for each in figure.axes if each.get_xlabel()), axes)
                getattr(axes, f"set_{name}label")(label, parse_math=math)
            if is_logarithmic:
                _make_logarithmic(figure, name)
        if math:
            _check_math(filter(None, [title, xlabel, ylabel, *_show_names_as_math(figure)]))

        def lay_out() -> None:
            _add_legends_anew(figure, math)
            if title is not None:
                _set_title(figure, title, math)

        if size_in is not None:
            resize(figure, size_in, lay_out)
        elif math:
            lay_out()
        elif title is not None:
            _set_title(figure, title, math)
    return figure
