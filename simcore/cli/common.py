"""What several commands share: options, and printing."""

import contextlib
import itertools
import json
import math
import os
import re
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.errors import note, note_all

if TYPE_CHECKING:
    from results.analysis.result_file import ResultFile as Results
    from results.analysis.statistics import Rows
    from results.analysis.study import Study
    from results.publishing.tables import Table

_SHOWN_FAILURES = 5

ScenarioName = Annotated[str, typer.Argument(help="A TOML file, or a preset's name.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key.")
]
ResultFile = Annotated[Path, typer.Argument(metavar="FILE", help="A result file.")]
ResultFiles = Annotated[list[Path], typer.Argument(metavar="FILE...", help="Result files.")]
Names = Annotated[
    list[str] | None,
    typer.Option("--name", metavar="LABEL=NAME", help="Show a scheduler under this name."),
]
Seed = Annotated[int | None, typer.Option(metavar="S", help="One run's seed; default: the first.")]
Slot = Annotated[int | None, typer.Option(metavar="T", help="One slot, counted from 0.")]
Slots = Annotated[str | None, typer.Option(metavar="A:B", help="Only the slots from A to B-1.")]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="PATH", help="Where to write.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace results, once the new ones are whole.")
]
AllowMixed = Annotated[
    bool,
    typer.Option("--allow-mixed", help="Keep runs that today's code does not repeat, and say so."),
]
Jobs = Annotated[
    int | None, typer.Option("--jobs", "-j", metavar="N", help="Workers; default: all cores.")
]
Seeds = Annotated[str | None, typer.Option(metavar="N|A:B", help="Seeds 0 to N-1, or A to B-1.")]
Schedulers = Annotated[
    list[str] | None, typer.Option("--scheduler", metavar="NAME", help="Repeat for several.")
]
Options = Annotated[
    list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="A constructor argument.")
]
Points = Annotated[
    list[str] | None, typer.Option("--point", metavar="N|KEY=VALUE", help="Points of the sweep.")
]


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    try:
        # What a plugin prints while it loads is not data.
        with contextlib.redirect_stdout(sys.stderr):
            yield
    except KeyboardInterrupt:
        note("Interrupted. Finished runs are kept, and the same command continues.")
        raise typer.Exit(130) from None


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


def _for_cmd(word: str) -> str:
    """cmd.exe knows only double quotes, and expands % even within them."""
    if re.fullmatch(r"[\w@+:./\\-]+", word):
        return word
    quoted = subprocess.list2cmdline([word + " "])[:-2]
    # A backslash before the closing quote is doubled, as one before any other quote.
    quoted += "\\" * (len(quoted) - len(quoted.rstrip("\\"))) + '"'
    if '"' in word or "%" in word:
        return re.sub(r'["%^&|<>()!]', r"^\g<0>", quoted)
    return quoted


def command_line(*words: object, windows: bool = os.name == "nt") -> str:
    """A command of ours, quoted so that this system's shell passes each word on as it is."""
    return " ".join(map(_for_cmd if windows else shlex.quote, ["uavrelay", *map(str, words)]))


def typed_values(texts: list[str] | None, flag: str) -> dict[str, Any]:
    """Each KEY=VALUE of a flag. A later value of a key replaces an earlier one, with a note."""
    from scenarios.values import assignments, parse_value

    values: dict[str, Any] = {}
    for key, text in assignments(texts or [], flag):
        if values.get(key, parse_value(text)) != parse_value(text):
            note(f"{flag} gives {key} twice: {text} replaces {values[key]}.")
        values[key] = parse_value(text)
    return values


def point_selection(texts: list[str] | None) -> Any:
    """Indices, and swept values that must all match; of several for one key, any."""
    if not texts:
        return None
    from scenarios.values import assignments, parse_value

    wanted: dict[str, list[Any]] = {}
    for key, text in assignments([text for text in texts if not text.isdecimal()], "--point"):
        wanted.setdefault(key, []).append(parse_value(text))
    matching = [
        dict(zip(wanted, each, strict=True)) for each in itertools.product(*wanted.values())
    ]
    return [int(text) for text in texts if text.isdecimal()] + (matching if wanted else [])


def given_names(texts: list[str] | None) -> dict[str, str]:
    from scenarios.keys import once_each
    from scenarios.values import assignments

    return once_each(assignments(texts or [], "--name"), "named")


def open_study(files: list[Path], unfinished: bool = False) -> "Study":
    from results.analysis.study import Study
    from results.loader import load

    study = Study([load(file, unfinished) for file in files])
    note_all(study.caveats())
    return study


def note_starving(study: "Study", rows: "Rows") -> None:
    from results.analysis.starvation import why_starved

    note_all(filter(None, [why_starved(study, rows)]))


def report_failures(results: "Results") -> int:
    """Print the first failed runs, each with the command that replays it; return the count."""
    from results.publishing.labels import one_line

    with results.held_open():
        count = sum(int(results.failed(point).sum()) for point in range(len(results.points)))
    if count:
        note(
            f"{count:,} run(s) failed"
            + (f"; the first {_SHOWN_FAILURES}:" if count > _SHOWN_FAILURES else ":")
        )
    for point, label, seed, error in results.failures(_SHOWN_FAILURES) if count else ():
        path = str(results.path)
        words = ["replay", "./" * path.startswith("-") + path, "--scheduler", label, "--seed", seed]
        swept = len(results.points) > 1
        note("  " + f"point {point}, " * swept + one_line(error))
        note("    " + command_line(*words, *["--point", point] * swept))
    return count
