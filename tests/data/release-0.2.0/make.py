"""How the files here were made: in this folder, with uavrelay 0.2.0 (commit 0828710) installed."""

import contextlib
import importlib
import inspect
import json
from pathlib import Path
from unittest import mock

from campaigns import FINISHED, SEARCHED_OTHERWISE, SPOILED, UNFINISHED, WITH_EMPTY_CELLS

from results.storage.unfinished import Store
from scenarios.schema import sections
from simcore import run_campaign
from simcore.cli import COMMANDS, app

PACKAGES = ["models", "scenarios", "schedulers", "results", "results.plots", "simcore"]
PACKAGES += ["models.ground", "simcore.gym", "simcore.zoo", "uavrelay"]

for name, (scenario, schedulers, seeds) in (
    FINISHED | SEARCHED_OTHERWISE | SPOILED | {"mapped.h5": WITH_EMPTY_CELLS}
).items():
    run_campaign(scenario, name, schedulers, seeds)
for name, (scenario, schedulers, seeds) in UNFINISHED.items():
    interrupted = mock.patch.object(Store, "merge", side_effect=KeyboardInterrupt)
    with interrupted, contextlib.suppress(KeyboardInterrupt):
        run_campaign(scenario, name, schedulers, seeds)


def members(cls):
    ours = [each for each in cls.__mro__ if each.__module__.partition(".")[0] in PACKAGES]
    return [name for each in ours for name in vars(each) if not name.startswith("_")]


def write(path, table):
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(row)}" for name, row in table.items())
    Path(path).write_text(f"{{\n{lines}\n}}\n")


# Every public name, with its arguments. A star marks one that is given by keyword only. Of a
# class, the members count that the release's API page shows.
shown = (Path(inspect.getfile(Store)).parents[2] / "docs" / "api.md").read_text()
surface = {}
for package in PACKAGES:
    module = importlib.import_module(package)
    named = {name: getattr(module, name) for name in module.__all__}
    for name, cls in list(named.items()):
        if inspect.isclass(cls) and package != "uavrelay" and name != "Settings":
            listed = [n for n in members(cls) if f"`{n}`" in shown or f"`{n}(" in shown]
            named |= {f"{name}.{n}": getattr(cls, n) for n in listed}
    for name, thing in named.items():
        has_own = inspect.isclass(thing) and inspect.isfunction(vars(thing).get("__init__"))
        is_called = has_own or inspect.isfunction(thing) or inspect.ismethod(thing)
        takes = inspect.signature(thing).parameters.values() if is_called else ()
        arguments = ["*" * (each.kind is each.KEYWORD_ONLY) + each.name for each in takes]
        surface[f"{package}:{name}"] = arguments
write("surface.json", surface)

commands = importlib.import_module("typer.main").get_command(app).commands
flags = {n: [o for p in commands[n].params for o in p.opts if o[0] == "-"] for n in COMMANDS}
write("flags.json", flags)
defaults = {name: table().model_dump(mode="json") for name, table in sections().items()}
write("defaults.json", {f"{s}.{k}": v for s, table in defaults.items() for k, v in table.items()})
