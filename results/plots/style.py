"""The look of every figure, and saving one."""

import contextlib
import os
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from models.errors import InputError
from results.publishing.tables import one_line
from results.storage.protecting import replacing_own

COLUMN_IN = 3.5
# Okabe and Ito's colours. Lines also differ in dashes and markers, for print without colour.
COLOURS = ("#000000", "#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
_FORMATS = (".png", ".pdf", ".svg")

_RC: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.2,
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
    "svg.hashsalt": "uavrelay",
    "savefig.dpi": 300,
}
_KEY_TITLES = {
    "ues.max_power": "UE power",
    "uav.max_power": "UAV power",
    "uav.max_speed": "UAV top speed",
    "ues.count": "Number of UEs",
    "radio.subchannels": "Number of subchannels",
    "time.slots": "Number of slots",
    "cell.radius": "Cell radius",
    "uav.battery": "Battery",
    "fairness.alpha": "Fairness exponent alpha",
}
_UNITS = {
    "dbm": "dBm",
    "db": "dB",
    "w": "W",
    "m": "m",
    "mps": "m/s",
    "s": "s",
    "j": "J",
    "hz": "Hz",
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    with mpl.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(height_in: float = 2.6) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(COLUMN_IN, height_in), layout="constrained")
    return figure, figure.add_subplot()


def line_style(index: int) -> dict[str, Any]:
    return {
        "color": COLOURS[index % len(COLOURS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "markerfacecolor": "white" if index % 2 else None,
    }


def title_and_unit(key: str) -> tuple[str, str]:
    stem, _, suffix = key.rpartition("_")
    name, unit = (stem, _UNITS[suffix]) if suffix in _UNITS else (key, "")
    return _KEY_TITLES.get(name, name), unit


def key_label(key: str) -> str:
    title, unit = title_and_unit(key)
    return f"{title} ({unit})" if unit else title


def value_label(key: str, value: Any) -> str:
    title, unit = title_and_unit(key)
    return f"{title} {one_line(value)} {unit}".rstrip()


def add_legend(figure: Figure, handles: Sequence[Any], labels: Sequence[str]) -> None:
    """Above the plot, where it hides nothing. The figure grows to make room."""
    texts = [textwrap.fill(one_line(label), 48) for label in labels]
    columns = max(1, min(len(texts), 64 // (max(map(len, texts)) + 9)))
    legend = figure.legend(handles, [" "] * len(texts), loc="outside upper center", ncols=columns)
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    for entry, text in zip(legend.get_texts(), texts, strict=True):
        entry.set_text(text)
    lines = sum(text.count("\n") + 1 for text in texts)
    figure.set_figheight(figure.get_figheight() + 0.15 * (-(-lines // columns) - 1))


def save(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure as PNG, PDF or SVG, by the file's suffix."""
    path = Path(path)
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a figure's name ends in one of {', '.join(_FORMATS)}")
    with styled(), replacing_own(path) as temporary:
        figure.savefig(temporary)
