"""The manual's examples run, and its reference tables match the code.

Run this file to print those tables as they should be.
"""

import inspect
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest

from models import InputError
from models.radio.direct_loss import DIRECT_MODELS
from results.analysis.metrics import METRICS
from results.storage.layout import DATASETS
from scenarios import load, presets
from scenarios.schema import sections
from scenarios.template import meaning, toml_value
from schedulers.registry import BUILT_IN
from simcore import Simulation
from simcore.cli import COMMANDS

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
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
        condition = f"; with `{needs.key}` {needs.words}".rstrip() if needs else ""
        rows.append(
            f"| {level} | `{name}` | {', '.join(axes)} | {units} | {description}{condition} |"
        )
    return "\n".join(rows) + "\n\n"


BANDWIDTH = {"radio.subchannel_bandwidth_hz": 1e5}
SCENARIOS = {
    "paper": {},
    "flight limits": {"uav.max_acceleration_mps2": 3},
    "decode, base station": {"radio.relay": "decode"},
    "margin, cap": {"radio.link_margin_db": 3},
    "buffer": {"radio.relay": "buffer"},
    "estimation error": {"radio.csi_correlation": 0.9},
    "packets": {
        "traffic.model": "poisson",
        "traffic.packet_bits": 1e5,
        "traffic.packets_per_s": 9,
    }
    | BANDWIDTH,
    "volumes": {"traffic.model": "volume", "traffic.volume_bits": 1e6} | BANDWIDTH,
    "updates": {"traffic.model": "updates", "traffic.packet_bits": 1e5} | BANDWIDTH,
    "fleet": {"uav.count": 2},
    "buildings, gain map": {"cell.buildings": "urban"},
    "downlink": {"radio.direction": "downlink"},
    "reuse": {"radio.reuse": True, "radio.relay": "base-station"},
    "no BS": {"cell.has_bs": False, "radio.relay": "base-station"},
    "K over 12": {"radio.subchannels": 13},
}


def takes(name, changes):
    """A scheduler that does not refuse a scenario must run it."""
    small = {"time.slots": 2, "ues.count": 2, "radio.subchannels": 3, "ues.max_power_dbm": 8}
    try:
        simulation = Simulation(load(set=small | changes), name)
    except InputError:
        return False
    simulation.run()
    return True


def scheduler_table():
    rows = ["| scheduler | refuses |", "|---|---|"]
    for name in BUILT_IN:
        taken = [feature for feature, changes in SCENARIOS.items() if takes(name, changes)]
        if refused := [feature for feature in SCENARIOS if feature not in taken]:
            words = (
                "; ".join(refused)
                if len(refused) < len(taken)
                else "all, except " + "; ".join(taken)
            )
            rows.append(f"| `{name}` | {words} |")
    return "\n".join(rows) + "\n"


def test_which_scheduler_takes_which_scenario():
    assert page("choosing.md").endswith(scheduler_table())


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_examples_run_and_links_lead_somewhere(path, cli, without_workers):
    text, names = path.read_text(encoding="utf-8"), {"__name__": "__main__"}
    if path.name == "gymnasium.md":
        pytest.importorskip("pettingzoo")
    if path.name == "view.md":
        pytest.importorskip("plotly")
    for target, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", text):
        assert (path.parent / target).exists()
        if anchor:
            headings = re.findall(
                r"^#+ (.*)", (path.parent / target).read_text("utf-8"), re.MULTILINE
            )
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    blocks = BLOCK.findall(text)
    assert 2 * len(blocks) == text.count("```"), "a block that BLOCK misses would never run"
    if path.name == "CONTRIBUTING.md":
        return  # Its examples change the project, and test_contributing.py follows them.
    with mock.patch.dict(DIRECT_MODELS):
        for language, file, code in blocks:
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
    assert [name for name in METRICS if f"`{name}`" not in page("result-files.md")] == []
    assert [name for name in presets() if f"`{name}`" not in page("choosing.md")] == []


def test_the_manual_stays_short():
    pages = [path for path in (ROOT / "docs").glob("*.md") if path.name != "api.md"]
    assert sum(len(path.read_text(encoding="utf-8").split()) for path in pages) <= 32_000


def test_the_api_page_is_that_of_the_docstrings_and_they_give_every_argument():
    pytest.importorskip("pettingzoo")
    tool = runpy.run_path(str(ROOT / "docs" / "tools" / "api_page.py"))
    assert tool["page"]() == page("api.md")
    assert re.findall(r"^- `[^`]*`$", page("api.md"), re.MULTILINE) == []
    for _, name, thing in tool["public_things"]():
        assert thing.__doc__ and not thing.__doc__.startswith(f"{name}("), name
        for argument in inspect.signature(thing).parameters if inspect.isfunction(thing) else ():
            assert f" {argument}: " in thing.__doc__, name


def test_the_site_builds_strictly(tmp_path):
    pytest.importorskip("mkdocs")
    words = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path / "site"]
    built = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert built.returncode == 0, built.stderr


def test_the_notebook_runs_to_its_figure():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(ROOT / "docs" / "first-study.ipynb", as_version=4)
    nbclient.NotebookClient(notebook, timeout=300).execute()
    assert any(
        "image/png" in each.get("data", {})
        for cell in notebook.cells
        for each in cell.get("outputs", [])
    )
    assert Path("fairness.pdf").exists()


def test_the_help_is_whole_and_its_examples_run(cli, without_workers):
    listed = cli("--help").out
    assert "file.py:Class" in listed
    assert "...\n" not in listed.partition("Commands:")[2]
    for part in range(2):
        cli("run", "-o", f"part-{part}.h5", "--seeds", f"{part}:{part + 1}")
    for name, (_, _, example) in COMMANDS.items():
        assert f"uavrelay {example}" in cli(name, "--help").out
        assert name == "paper" or cli(*example.split()).status == 0, example


def test_the_gymnasium_example_trains_and_compares(capsys, without_workers):
    pytest.importorskip("gymnasium")
    runpy.run_path(str(ROOT / "examples" / "gym_policy.py"), run_name="__main__")
    assert re.search(r"trained +jmstp +pf_utility .* better", capsys.readouterr().out)


if __name__ == "__main__":
    print(key_table(), dataset_table(), scheduler_table(), sep="")
