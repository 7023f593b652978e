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
from simcore.cli import analysis, authoring, plotting, running, showing

app = typer.Typer(
    help="Simulate OFDMA uplinks with a UAV relay.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: dict[str, Callable[..., None]] = {
    "run": running.run,
    "show": showing.show,
    "summary": analysis.summary,
    "compare": analysis.compare,
    "audit": analysis.audit,
    "gap": analysis.gap,
    "plot": plotting.plot,
    "report": analysis.report,
    "export": analysis.export,
    "merge": running.merge,
    "paper": running.paper,
    "list": authoring.list_all,
    "new-scenario": authoring.new_scenario,
    "new-scheduler": authoring.new_scheduler,
    "new-model": authoring.new_model,
    "check-scheduler": authoring.check_scheduler,
    "replay": authoring.replay,
}
for name, command in _COMMANDS.items():
    app.command(name)(command)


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
