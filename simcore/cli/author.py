"""Commands for writing scenarios and schedulers."""

import contextlib
import inspect
import os
import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from models.errors import InputError, note
from simcore.cli import common
from simcore.cli.common import AsJson, Options, Points, ResultFile, command_line

NewFile = Annotated[Path, typer.Argument(metavar="FILE", help="The file to create.")]


def _described(name: str) -> dict[str, Any]:
    from schedulers.registry import find, load_class, option_defaults

    try:
        with contextlib.redirect_stdout(sys.stderr):
            cls = load_class(find(name))
    except InputError as error:
        return {"name": name, "options": {}, "description": f"BROKEN: {error}"}
    description = inspect.cleandoc(cls.__doc__ or "").partition("\n")[0]
    return {"name": name, "options": option_defaults(cls), "description": description}


def list_all(as_json: AsJson = False) -> None:
    """List the schedulers and the presets."""
    from results.publishing.labels import one_line
    from scenarios import presets
    from schedulers.registry import registered

    listed: dict[str, list[dict[str, Any]]] = {
        "schedulers": [_described(name) for name in registered()],
        "presets": [
            {
                "name": name,
                "description": path.read_text().partition("\n")[0].lstrip("# "),
                "file": str(path),
            }
            for name, path in presets().items()
        ],
    }
    if as_json:
        return common.print_json(listed)
    for heading, entries in listed.items():
        print(f"{heading.capitalize()}:")
        for entry in entries:
            print(one_line(f"  {entry['name']:20} {entry['description']}"))
            if options := entry.get("options"):
                print(
                    " " * 23
                    + one_line("options: " + ", ".join(f"{k}={v!r}" for k, v in options.items()))
                )


def _create(path: Path, text: str) -> None:
    from results.storage.atomic import replacing

    if os.path.lexists(path):
        raise InputError(f"{path} exists already; choose another name")
    with replacing(path) as temporary:
        temporary.write_text(text, encoding="utf-8")


def new_scenario(
    file: NewFile,
    preset: Annotated[
        str | None, typer.Option("--from", metavar="PRESET", help="Copy this preset instead.")
    ] = None,
) -> None:
    """Write a commented scenario with every key."""
    from models.errors import suggestion
    from scenarios import presets
    from scenarios.template import scenario_template

    if preset is not None and preset not in presets():
        raise InputError(f"unknown preset '{preset}'; {suggestion(preset, presets())}")
    _create(file, scenario_template() if preset is None else presets()[preset].read_text())
    note("Edit it, and then: " + command_line("run", file, "-o", f"{file.stem}.h5"))


def new_scheduler(
    file: NewFile,
    fleet: Annotated[bool, typer.Option("--fleet", help="One for several UAVs.")] = False,
) -> None:
    """Write a short, working scheduler to start from."""
    from importlib.resources import files

    if file.suffix != ".py":
        raise InputError(f"{file}: a scheduler's file name ends in .py")
    _create(file, (files("schedulers") / f"new_{'fleet_' * fleet}scheduler.template").read_text())
    name = f"{file}:MyScheduler"
    note("Check it:  " + command_line("check-scheduler", name))
    schedulers = "--scheduler", name, "--scheduler", "jmstp"
    note(
        "Run it:    "
        + command_line("run", *["fleet"] * fleet, *schedulers, "-o", f"{file.stem}.h5")
    )
    note("Score it:  " + command_line("score", name))


def new_model(file: NewFile) -> None:
    """Write examples of your own loss, placement, mobility, rule and metric."""
    from importlib.resources import files

    if file.suffix != ".py":
        raise InputError(f"{file}: a model's file name ends in .py")
    text = (files("scenarios") / "new_model.template").read_text()
    _create(file, text.replace("THIS_FILE", re.sub(r"[^\w.-]", "_", file.name)))
    keys = {"channel.access": "air", "ues.mobility": "drive_east"}
    sets = [word for key, name in keys.items() for word in ("--set", f"{key}={file}:{name}")]
    note("Run it:  " + command_line("run", *sets, "-o", f"{file.stem}.h5"))


def check_scheduler(
    name: Annotated[str, typer.Argument(help="A registered name, file.py:Class or module:Class.")],
    option: Options = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Also try this scenario or preset.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Put a scheduler through the edge cases, and every feature that it does not refuse."""
    from simcore.judging import conformance

    options = common.typed_values(option, "--option")
    with contextlib.redirect_stdout(sys.stderr):
        report = conformance.check_scheduler(name, options, scenario)
    if as_json:
        common.print_json([case._asdict() for case in report.cases])
    else:
        print(report)
    if not report.passed:
        raise typer.Exit(1)


def replay(
    file: ResultFile,
    scheduler: Annotated[str, typer.Option(metavar="LABEL", help="The run's scheduler.")],
    seed: Annotated[int, typer.Option(metavar="S", help="The run's seed.")],
    point: Points = None,
    pdb: Annotated[bool, typer.Option("--pdb", help="Open the debugger where it fails.")] = False,
) -> None:
    """Run one run again in this process, with the full traceback."""
    from models.errors import ConstraintError
    from results.loader import load
    from simcore.judging.refused_slot import refused_slot
    from simcore.judging.replay import replay as replayed

    results = load(file, unfinished=True)
    index = results.one_point(common.point_selection(point) or 0)
    try:
        figures = replayed(results, scheduler, seed, index)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        import pdb as debugger
        import traceback

        if isinstance(error, ConstraintError) and "decision" in vars(error):
            note(refused_slot(vars(error)["state"], vars(error)["decision"]))
        traceback.print_exc()
        if pdb:
            debugger.post_mortem(error.__traceback__)
        raise typer.Exit(1) from None
    print(f"The run passes, with a sum rate of {figures['sum_rate_bps_hz']:.6g} bit/s/Hz.")
