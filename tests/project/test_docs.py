"""The manual's examples run, and its reference tables match the code.

Run this file to print those tables as they should be.
"""

import importlib
import re
import runpy
import shlex
from pathlib import Path
from unittest import mock

import pytest

from models.radio.ground import DIRECT_MODELS
from results.analysis.metrics import METRICS
from results.storage.layout import DATASETS
from scenarios import presets
from scenarios.schema import sections
from scenarios.template import meaning, toml_value

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.*)")?\n((?s:.*?))^```', re.MULTILINE)


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def key_table():
    rows = ["| key | default | meaning |", "|---|---|---|"]
    for section, model in sections().items():
        for name, field in model.model_fields.items():
            default = "unset" if field.default is None else f"`{toml_value(field.default)}`"
            rows.append(f"| `{section}.{name}` | {default} | {meaning(section, name)} |")
    return "\n".join(rows) + "\n\n"


def dataset_table():
    rows = ["| level | dataset | axes | unit | meaning |", "|---|---|---|---|---|"]
    for name, level, axes, units, description, _, needs in DATASETS.values():
        condition = f"; with `{needs}`" if needs else ""
        rows.append(
            f"| {level} | `{name}` | {', '.join(axes)} | {units} | {description}{condition} |"
        )
    return "\n".join(rows) + "\n\n"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples_run_and_links_lead_somewhere(path, cli, without_workers):
    text, names = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if path.name == "gymnasium.md":
        pytest.importorskip("gymnasium")
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (path.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (path.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    with mock.patch.dict(DIRECT_MODELS):
        for language, file, code in BLOCK.findall(text):
            if file:
                Path(file).write_text(code, encoding="utf-8")
            elif language == "python":
                exec(code, names)
            for line in code.splitlines() if language == "sh" else ():
                program, *words = shlex.split(line, comments=True)
                outcome = cli(*words)
                assert (program, outcome.status) == ("uavrelay", 0), outcome.err


def test_the_references_match_the_code():
    assert key_table() in page("scenarios.md")
    assert dataset_table() in page("result-files.md")
    assert [name for name in METRICS if f"| `{name}` |" not in page("result-files.md")] == []
    assert [name for name in presets() if f"`{name}`" not in page("scenarios.md")] == []


@pytest.mark.parametrize(
    "package", ["models", "scenarios", "schedulers", "results", "results.plots", "simcore"]
)
def test_every_public_name_exists_and_is_documented(package):
    module, manual = importlib.import_module(package), "".join(p.read_text("utf-8") for p in PAGES)
    for name in module.__all__:
        assert getattr(module, name) is not None
        assert re.search(rf"[`.]{name}\b|import .*\b{name}\b", manual), name


def test_the_gymnasium_example_trains_and_compares(capsys, without_workers):
    pytest.importorskip("gymnasium")
    runpy.run_path(str(ROOT / "examples" / "gym_policy.py"), run_name="__main__")
    assert re.search(r"trained +jmstp +pf_utility .* better", capsys.readouterr().out)


if __name__ == "__main__":
    print(key_table(), dataset_table(), sep="")
