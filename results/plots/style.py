"""The look of every figure, and saving one."""

import contextlib
import io
import os
import textwrap
import warnings
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import getp
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from models.errors import InputError, note
from results.publishing.labels import one_line
from results.storage.overwrite_guard import replacing_own
from results.storage.provenance import short_names

Style = dict[str, Any]

COLUMN_IN = 3.5
# Okabe and Ito's colours, and then Paul Tol's. Lines also differ in dashes and markers, for print.
COLOURS = (
    "#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9",
    "#882255", "#999933", "#332288", "#777777", "#44AA99", "#8C510A", "#AA4499",
)  # fmt: skip
DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "p", "<", ">", "d", "h", "H", "*")
_OWN_STYLE = ("jmstp", "random", "cellular", "lookahead", "chaser", "tour", "static", "whole-run")
_FORMATS = (".png", ".pdf", ".svg", ".eps")

_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.4,
    "legend.columnspacing": 1.2,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "grid.color": "0.9",
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "hatch.linewidth": 0.5,
    "text.parse_math": False,  # Users' labels stay text.
    "pdf.fonttype": 42,  # Publishers refuse Type 3 fonts.
    "ps.fonttype": 42,
    "figure.labelsize": 8,
    "figure.titlesize": 8,
    "legend.title_fontsize": 8,
    "svg.hashsalt": "uavrelay",
    "savefig.dpi": 300,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


class Plot(Figure):
    """A figure that a notebook shows. Its ``notes`` belong in its caption."""

    def __init__(self, height_in: float) -> None:
        super().__init__(figsize=(COLUMN_IN, height_in), layout="constrained")
        self.notes: list[str] = []

    def add_note(self, text: str) -> None:
        self.notes.append(text)
        note(one_line(text))

    def note_left_out(self, runs: int) -> None:
        if runs:
            self.add_note(f"{runs:,} runs without a value are left out.")

    def png(self, dpi: int = 150) -> bytes:
        image = io.BytesIO()
        with styled():
            self.savefig(image, format="png", dpi=dpi)
        return image.getvalue()

    def _repr_png_(self) -> bytes:
        return self.png()


def new_figure(height_in: float = 2.6) -> tuple[Plot, Axes]:
    figure = Plot(height_in)
    return figure, figure.add_subplot()


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": DASHES[index % len(DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if index % 2 else None,
    }


def tint(colour: ColorType, strength: float) -> tuple[float, float, float]:
    """Mixed with white. EPS has no see-through colours."""
    red, green, blue = (1.0 - strength * (1.0 - part) for part in to_rgb(colour))
    return red, green, blue


def scheduler_styles(labels: list[str]) -> dict[str, dict[str, Any]]:
    """A style follows from the name alone, unless an earlier one of ``labels`` has taken it."""
    taken: dict[str, int] = {}
    first_free = len(_OWN_STYLE)
    free = len(COLOURS) - first_free
    for label, name in short_names(labels).items():
        name = name.partition(" (")[0]  # Without the file that tells two of one name apart.
        start = zlib.crc32(name.encode(errors="replace"))
        choices = [_OWN_STYLE.index(name)] if name in _OWN_STYLE else []
        choices += [first_free + (start + step) % free for step in range(free)]
        spare = len(COLOURS) + len(taken)
        taken[label] = next((index for index in choices if index not in taken.values()), spare)
    return {label: line_style(index) for label, index in taken.items()}


def add_legend(
    figure: Figure, handles: Sequence[Any], labels: Sequence[str], has_math: bool = False
) -> None:
    """Above the plot, where it hides nothing. The figure grows to make room."""
    size_pt = mpl.rcParams["legend.fontsize"]
    characters = int(64 * figure.get_figwidth() / COLUMN_IN * _RC["legend.fontsize"] / size_pt)
    texts = [wrapped(one_line(label), max(characters - 16, 8), has_math) for label in labels]
    longest = max(len(line) for text in texts for line in text.splitlines() or [""])
    columns = max(1, min(len(texts), characters // (longest + 8)))
    legend = figure.legend(handles, [" "] * len(texts), loc="outside upper center", ncols=columns)
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    for entry, text, label in zip(legend.get_texts(), texts, labels, strict=True):
        entry.set(text=text, label=label, parse_math=has_math)
    lines = sum(text.count("\n") + 1 for text in texts)
    figure.set_figheight(figure.get_figheight() + 0.15 * (-(-lines // columns) - 1))


def wrapped(text: str, characters: int, has_math: bool = False) -> str:
    """A formula is never broken."""
    return text if has_math and "$" in text else textwrap.fill(text, characters)


def legend_of(figure: Figure, lines: Sequence[tuple[str, Style]]) -> None:
    add_legend(figure, [Line2D([], [], **style) for _, style in lines], [name for name, _ in lines])


@contextlib.contextmanager
def _without_transparency(figure: Figure) -> Iterator[None]:
    """For EPS. A band is a pale tint behind the lines, and no line is a bitmap on white."""
    bitmaps = [each for axes in figure.axes for each in axes.lines if each.get_rasterized()]
    for line in bitmaps:
        line.set_rasterized(False)
    bands = [each for axes in figure.axes for each in axes.collections if each.get_alpha()]
    before = [{n: getp(b, n) for n in ("facecolor", "alpha", "zorder")} for b in bands]
    for band, was in zip(bands, before, strict=True):
        band.set(alpha=1.0, facecolor=tint(was["facecolor"][0], was["alpha"]), zorder=0.4)
    try:
        yield
    finally:
        for band, was in zip(bands, before, strict=True):
            band.set(**was)
        for line in bitmaps:
            line.set_rasterized(True)


def check_suffix(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name ends in one of {', '.join(_FORMATS)}")


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure as PNG, PDF, SVG or EPS, by the file's suffix.

    Args:
        figure: A figure from this module.
        path: The file to write.
    """
    check_suffix(path := Path(path))
    is_eps = path.suffix.lower() == ".eps"
    opaque = _without_transparency(figure) if is_eps else contextlib.nullcontext()
    with styled(), opaque, replacing_own(path) as temporary:
        figure.savefig(temporary)
