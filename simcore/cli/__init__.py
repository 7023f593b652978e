"""The command line. Commands import what they need when they run, to keep start-up short."""

import atexit
import gc
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from models.errors import InputError
from results.storage.atomic import WriteError
from simcore.cli import analysis, author, plot, run, score, show

app = typer.Typer(
    help="Simulate OFDMA networks with UAV relays.",
    epilog="A scheduler is a name from `uavrelay list`, or your own as file.py:Class. "
    "Each command has its own --help, with an example.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
# For each command: its function, its line in the list of commands, and an example.
COMMANDS: dict[str, tuple[Callable[..., None], str, str]] = {
    "run": (
        run.run,
        "Run a campaign, or continue one.",
        "run paper -o power.h5 --sweep ues.max_power_dbm=5:23:6",
    ),
    "show": (show.show, "Say how a scenario is read, and draw it.", "show city -o city.png"),
    "summary": (analysis.summary, "Means over seeds, with 95% intervals.", "summary power.h5"),
    "compare": (
        analysis.compare,
        "Paired differences between schedulers.",
        "compare power.h5 --baseline cellular",
    ),
    "audit": (analysis.audit, "Check and recompute a result file.", "audit power.h5"),
    "gap": (
        analysis.gap,
        "How near each scheduler came to the optimum.",
        "gap power.h5 --sample 20",
    ),
    "score": (
        score.score,
        "Score a scheduler on the standard tasks.",
        "score chaser --task edge --seeds 2",
    ),
    "plot": (plot.plot, "Draw a figure.", "plot power.h5 --metric jain_index -o fairness.pdf"),
    "view": (plot.view, "Write a page that plays a run in 3-D.", "view power.h5 -o run.html"),
    "report": (
        analysis.report,
        "Write an HTML page of tables and figures.",
        "report power.h5 -o power.html",
    ),
    "export": (
        analysis.export,
        "Write CSV, MATLAB, LaTeX or a mission.",
        "export power.h5 --table ues -o ues.csv",
    ),
    "merge": (run.merge, "Join result files.", "merge part-0.h5 part-1.h5 -o whole.h5"),
    "paper": (run.paper, "Redo the paper's figures, and test its claims.", "paper -o paper"),
    "list": (author.list_all, "List the schedulers and the presets.", "list"),
    "new-scenario": (
        author.new_scenario,
        "Write a scenario file to edit.",
        "new-scenario mine.toml --from hotspot",
    ),
    "new-scheduler": (
        author.new_scheduler,
        "Write a scheduler to edit.",
        "new-scheduler mine.py",
    ),
    "new-model": (
        author.new_model,
        "Write examples of your own model's parts.",
        "new-model parts.py",
    ),
    "check-scheduler": (
        author.check_scheduler,
        "Put a scheduler through the edge cases.",
        "check-scheduler mine.py:MyScheduler",
    ),
    "replay": (
        author.replay,
        "Make one run again, with its traceback.",
        "replay power.h5 --scheduler jmstp --seed 7",
    ),
}
for name, (command, summary, example) in COMMANDS.items():
    # A paragraph that begins with \b is not wrapped.
    app.command(name, short_help=summary, epilog=f"\b\nExample:\n  uavrelay {example}")(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"uavrelay {version('uavrelay')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # A batch system's SIGTERM, or a closed terminal, saves the finished runs as Ctrl-C does.
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) is signal.SIG_DFL:
            signal.signal(getattr(signal, name), signal.default_int_handler)
    # Collecting the libraries' objects at exit would take a quarter of a short run.
    atexit.register(gc.freeze)
    sys.stdout.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app(prog_name="uavrelay")
    except (InputError, WriteError, ChildProcessError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        where = "" if error.filename is None else f"cannot use {error.filename}: "
        print(f"error: {where}{error.strerror or error}", file=sys.stderr)
        sys.exit(1 if error.filename is None else 2)
