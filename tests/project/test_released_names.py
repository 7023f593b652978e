"""Every name, argument, flag and default of each release is still there."""

import importlib
import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

from scenarios.schema import sections
from simcore.cli import app

DATA = Path(__file__).parents[1] / "data"


def released(version, name):
    return json.loads((DATA / f"release-{version}" / f"{name}.json").read_text())


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_names_and_arguments(version):
    for path, arguments in released(version, "surface").items():
        module, _, names = path.partition(":")
        thing = importlib.import_module(module)
        for name in names.split("."):
            thing = getattr(thing, name)
        if arguments:
            now = inspect.signature(thing).parameters
            in_order = [name for name in arguments if not name.startswith("*")]
            assert list(now)[: len(in_order)] == in_order, path
            assert {name.lstrip("*") for name in arguments} <= set(now), path


def test_commands_and_flags():
    commands = get_command(app).commands
    for name, flags in released("0.2.0", "flags").items():
        assert set(flags) <= {flag for each in commands[name].params for flag in each.opts}, name


def test_keys_and_defaults():
    for key, default in released("0.2.0", "defaults").items():
        section, name = key.split(".")
        assert sections()[section]().model_dump(mode="json")[name] == default, key
