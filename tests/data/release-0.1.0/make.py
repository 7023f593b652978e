"""How the files here were made: in this folder, with uavrelay 0.1.0 (commit e809633) installed."""

import contextlib
import importlib
import inspect
import json
from pathlib import Path
from unittest import mock

from results.store import Store
from simcore import run_campaign

SMALL = {"time": {"slots": 4}, "radio": {"subchannels": 4}, "ues": {"max_power_dbm": 11}}
NAMES = ["jmstp", "released_plugin:Chaser"]
PACKAGES = ["models", "scenarios", "schedulers", "results", "results.plots", "simcore"]

run_campaign(SMALL, "finished.h5", NAMES, 3)
run_campaign(SMALL | {"channel": {"doppler_hz": 0.2}}, "doppler.h5", ["jmstp"], 2, record="full")
interrupted = mock.patch.object(Store, "merge", side_effect=KeyboardInterrupt)
with interrupted, contextlib.suppress(KeyboardInterrupt):
    run_campaign(SMALL, "unfinished.h5", NAMES, 12)

# Every public name, with its arguments. A star marks one that is given by keyword only.
surface = {}
for package in PACKAGES:
    module = importlib.import_module(package)
    named = {name: getattr(module, name) for name in module.__all__}
    for name, cls in list(named.items()):
        if inspect.isclass(cls) and name != "Settings":
            named |= {f"{name}.{n}": getattr(cls, n) for n in vars(cls) if not n.startswith("_")}
    for name, thing in named.items():
        takes = inspect.signature(thing).parameters.values() if inspect.isfunction(thing) else ()
        arguments = ["*" * (each.kind is each.KEYWORD_ONLY) + each.name for each in takes]
        surface[f"{package}:{name}"] = arguments
lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(takes)}" for name, takes in surface.items())
Path("surface.json").write_text(f"{{\n{lines}\n}}\n")
