"""What several commands share: options, and printing."""

import json
import math
import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from results.reading import Results
    from results.tables import Table

_SHOWN_FAILURES = 5

ResultFile = Annotated[Path, typer.Argument(metavar="FILE", help="A result file.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="PATH", help="Where to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace results, once the new ones are whole.")
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Workers; default: all cores.")
]
Seeds = Annotated[str | None, typer.Option(metavar="N|A:B", help="Seeds 0 to N-1, or A to B-1.")]
Schedulers = Annotated[
    list[str] | None, typer.Option("--scheduler", metavar="NAME", help="Repeat for several.")
]
Points = Annotated[
    list[str] | None, typer.Option("--point", metavar="N|KEY=VALUE", help="Points of the sweep.")
]


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(data: Any) -> None:
    print(json.dumps(_finite(data), indent=1, default=str))


def show(rows: list[dict[str, Any]], table: "Table", as_json: bool) -> None:
    if as_json:
        print_json(rows)
    else:
        print(table.text())


def note(text: str) -> None:
    print(text, file=sys.stderr)


def point_selection(texts: list[str] | None) -> Any:
    """Indices, and swept values that must all match."""
    if not texts:
        return None
    from scenarios.values import assignments, parse_value

    pairs = assignments([text for text in texts if not text.isdecimal()], "--point")
    matching = [{key: parse_value(value) for key, value in pairs.items()}] if pairs else []
    return [int(text) for text in texts if text.isdecimal()] + matching


def report_failures(results: "Results") -> int:
    """Print the first failed runs, each with the command that replays it; return the count."""
    from results.tables import one_line

    count = sum(int(results.failed(point).sum()) for point in range(len(results.points)))
    if count:
        note(
            f"{count:,} run(s) failed"
            + (f"; the first {_SHOWN_FAILURES}:" if count > _SHOWN_FAILURES else ":")
        )
    for point, label, seed, error in results.failures(_SHOWN_FAILURES) if count else ():
        path = str(results.path)
        words = [
            "uavrelay",
            "replay",
            "./" * path.startswith("-") + path,
            "--scheduler",
            label,
            "--seed",
            str(seed),
        ]
        swept = len(results.points) > 1
        note("  " + f"point {point}, " * swept + one_line(error))
        note("    " + shlex.join(words + ["--point", str(point)] * swept))
    return count
