"""`load`, and the object that it gives."""

import html
import os

from results.analysis.result_file import ResultFile, open_file
from results.analysis.statistics import summary_rows
from results.analysis.study import Study
from results.publishing.tables import summary_table

# A notebook shows the summary of a file with up to this many points.
_SHOWN_POINTS = 50


class Results(ResultFile):
    """A result file. Nothing stays open, and only what is selected is read.

    ``point`` is an index, a dict of swept values, or a list of those. ``scheduler`` and ``seed``
    are one value or a list. None selects all. In a notebook it displays as its summary.
    """

    def _repr_html_(self) -> str:
        title = f"<p><code>{html.escape(repr(self))}</code></p>"
        if len(self.points) > _SHOWN_POINTS:
            return title
        table = summary_table(summary_rows(Study([self])))
        return title + table._replace(notes=table.notes + self.caveats()).html()


def load(path: str | os.PathLike[str], unfinished: bool = False) -> Results:
    """Open a result file, or raise `models.InputError`.

    Where a campaign has not written its file yet, the summary of its runs so far is loaded. With
    ``unfinished``, that is done too where a campaign is adding to an existing file.

    Args:
        path: The result file.
        unfinished: Whether to read a running campaign's newer runs, and not the finished file.

    Returns:
        A `Results`.
    """
    return Results(*open_file(path, unfinished))
