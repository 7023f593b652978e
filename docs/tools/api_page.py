"""Write docs/api.md from the docstrings. It is plain Markdown, which reads without the site."""

import ast
import importlib
import inspect
import re
import textwrap
from itertools import pairwise
from pathlib import Path

PAGE = Path(__file__).parents[1] / "api.md"
MODULES = (
    "simcore",
    "scenarios",
    "schedulers",
    "results",
    "results.plots",
    "models",
    "simcore.gym",
    "simcore.zoo",
)
OURS = ("simcore", "scenarios", "schedulers", "results", "models")
# Classes whose inherited members are listed under another.
LIKE = {"FleetState": "SlotState", "FleetScheduler": "Scheduler", "JMSTP": "Scheduler"}
INTRODUCTION = """# Python API

This page has every public name. `import uavrelay` gives those of the five packages, with
`load_scenario` and `load_results` for the two functions called `load`.

A name ends in its unit: `_m` is metres, `_s` seconds, `_w` watts, `_j` joules, and `_bps_hz`
bit/s/Hz. Square brackets give an array's axes. For example, [ue, axis] has a row for each UE, with
x, y and z.
"""


def as_markdown(docstring):
    text, *sections = re.split(
        r"^(Args|Returns):\n", (docstring or "").replace("``", "`"), flags=re.M
    )
    parts = [text.strip()]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        entries = [" ".join(each.split()) for each in re.split(r"\n(?=    \w+: )", body)]
        listed = "\n".join(re.sub(r"(\w+):", r"- `\1`:", each, count=1) for each in entries)
        parts.append(listed if heading == "Args" else f"**Returns:** {' '.join(body.split())}")
    return "\n\n".join(filter(None, parts))


def call_of(name, function):
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def inherited_doc(cls, name):
    """From our own classes only, and never from a library's."""
    ours = (vars(each).get(name) for each in cls.__mro__ if each.__module__.startswith(OURS))
    return next((member.__doc__ for member in ours if member and member.__doc__), "")


def members(cls):
    """Its own, and those that it inherits from our classes, each with its first paragraph."""
    found = {}
    owners = [cls] if cls.__name__ in LIKE else cls.__mro__[::-1]
    for owner in (each for each in owners if each.__module__.startswith(OURS)):
        body = ast.parse(textwrap.dedent(inspect.getsource(owner))).body[0].body
        for node, after in pairwise([*body, None]):
            if isinstance(node, ast.AnnAssign | ast.Assign):
                name = ast.unparse(
                    node.target if isinstance(node, ast.AnnAssign) else node.targets[0]
                )
                is_described = isinstance(after, ast.Expr) and isinstance(after.value, ast.Constant)
                found[name] = name, after.value.value if is_described else ""
            elif isinstance(node, ast.FunctionDef):
                thing = getattr(cls, node.name)
                found[node.name] = (
                    call_of(node.name, thing) if callable(thing) else node.name,
                    inspect.cleandoc(thing.__doc__ or inherited_doc(cls, node.name)),
                )
    public = [entry for name, entry in found.items() if not name.startswith(("_", "model_"))]
    return [
        f"- `{name}`" + (f": {' '.join(text.split())}".replace("``", "`") if text else "")
        for name, text in public
    ]


def entry(name, thing):
    thing = getattr(thing, "py_func", thing)
    has_call = inspect.isfunction(thing) or (
        inspect.isfunction(vars(thing).get("__init__")) and name not in ("Results", "Scenario")
    )
    call = (
        [f"```text\n{textwrap.fill(call_of(name, thing), 96, subsequent_indent='    ')}\n```"]
        if has_call
        else []
    )
    listed = members(thing) if inspect.isclass(thing) else []
    parts = [f"### {name}", *call, as_markdown(inspect.getdoc(thing))]
    heading = f"Members, besides those of `{LIKE[name]}`:" if name in LIKE else "Members:"
    return "\n\n".join(parts + ([heading, "\n".join(listed)] if listed else []))


def public_things():
    seen = []
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            if not inspect.ismodule(thing := getattr(module, name)) and thing not in seen:
                seen.append(thing)
                yield module.__name__, name, thing


def page():
    parts, last = [INTRODUCTION.rstrip()], None
    for module, name, thing in public_things():
        parts += [f"## {module}"] * (module != last) + [entry(name, thing)]
        last = module
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
