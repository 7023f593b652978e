"""The page: one file with plotly, our script and the data, which loads nothing else."""

import html
import json
import os
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from models.errors import InputError, note_all
from results.analysis.selection import sweep_columns
from results.analysis.study import Study, as_study
from results.plots.flights import Window, flights_of, window_of
from results.publishing.labels import one_line, value_label
from results.storage.overwrite_guard import replacing_own
from results.viewer.contents import contents

_FRAME = (
    '<iframe sandbox="allow-scripts allow-downloads" style="width: 100%; height: 58rem; border: 0" '
    'srcdoc="{}"></iframe>'
)


class Page:
    """An interactive page, which a notebook shows. Its text is ``html``."""

    def __init__(self, text: str) -> None:
        self.html = text

    def _repr_html_(self) -> str:
        return _FRAME.format(html.escape(self.html))


def _plotly_js() -> str:
    try:
        from plotly.offline import get_plotlyjs
    except ImportError:
        raise InputError('plotly is missing; install the extra: pip install ".[view]"') from None
    return get_plotlyjs()


def _with_a_run(study: Study, point: int, seed: int) -> tuple[list[str], list[str]]:
    """The schedulers whose run of this seed has passed, and a note on each of the others."""
    labels, refusals = [], []
    for label in study.schedulers:
        try:
            study.one_run(point, label, seed)
            labels.append(label)
        except InputError as error:
            refusals.append(error)
    if not labels:
        raise refusals[0]
    return labels, [f"Left out: {refusal}" for refusal in refusals]


def view(
    source: Any,
    path: str | os.PathLike[str] | None = None,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    slots: Window = None,
    names: Mapping[str, str] | None = None,
) -> Page:
    """A page on which one seed's runs can be turned and played. It needs the extra ``view``.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        path: The .html file to write, if any.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels. By default, all.
        seed: The runs' seed. By default, the file's first.
        slots: Only the slots from A to B-1, as "A:B" or (A, B).
        names: By label, other names for the schedulers.

    Returns:
        The page, which a notebook shows. Its text is `html`.
    """
    library, study = _plotly_js(), as_study(source)
    if path is not None and Path(path).suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a page's name ends in .html")
    point, seed = study.one_point(point), int(study.files[0].seeds[0]) if seed is None else seed
    labels, left_out = (scheduler, []) if scheduler else _with_a_run(study, point, seed)
    note_all(left_out)
    flights = flights_of(study, point, labels, seed, names)
    shown = contents(flights, window_of(slots, flights))
    about = [value_label(*item) for item in sweep_columns(study.points[point]).items()]
    about = [*(file.path.name for file in study.files), *about, f"seed {seed}"]
    own = files("results.viewer")
    text = Template((own / "page.html").read_text("utf-8")).substitute(
        title=html.escape(one_line(", ".join(about))),
        notes=html.escape(one_line(" ".join(study.caveats() + left_out))),
        # With "<" escaped, no label can end the element that holds the data.
        data=json.dumps(shown, separators=(",", ":")).replace("<", r"\u003c"),
        plotly=library,
        script=(own / "page.js").read_text("utf-8"),
    )
    if path is not None:
        with replacing_own(Path(path), ".html") as temporary:
            temporary.write_text(text, encoding="utf-8", errors="replace")
    return Page(text)
