"""The paper's reproduction, and how verdicts are computed."""

import json
from pathlib import Path

import numpy as np
import pytest

from simcore.paper.claims import Verdict, above, rises_then_levels

NOISE = np.array([-1, 1] * 50) * 0.1


@pytest.mark.parametrize(
    ("effects", "verdict", "where"),
    [
        ([1, 2], "holds", ""),
        ([1, -1, 0], "holds in part", "holds: 0 dBm; fails: 1 dBm; not resolved: 2 dBm"),
        ([-1, 0], "does not hold", "fails: 0 dBm; not resolved: 1 dBm"),
    ],
)
def test_verdicts(effects, verdict, where):
    first = {x: effect + NOISE for x, effect in enumerate(effects)}
    found = Verdict("", "", "", above(first, dict.fromkeys(first, 0), "dBm"))
    assert (found.verdict, found.where) == (verdict, where)


@pytest.mark.parametrize(
    ("levels", "shown"),
    [([1, 5, 5.1], [True, True]), ([1, 5, 9], [True, False]), ([5, 1, 1], [False, True])],
)
def test_levelling_off(levels, shown):
    curve = {x: level + NOISE * (-1) ** x for x, level in enumerate(levels)}
    assert [test.shown for test in rises_then_levels(curve, "")] == shown


def test_the_paper_command(cli, without_workers):
    outcome = cli("paper", "-o", "out", "--seeds", 30, "--json")
    verdicts = {each["claim"]: each["verdict"] for each in json.loads(outcome.out)}
    assert outcome.status == 0
    assert verdicts["JMS-T-P has a higher sum rate than random"] == "holds"
    assert verdicts["JMS-T-P has a higher sum rate than cellular"] == "holds in part"
    assert [len(list(Path("out").glob(f"*.{suffix}"))) for suffix in ("h5", "png", "pdf")] == [
        4,
        6,
        6,
    ]
    assert all(claim in Path("out/claims.md").read_text() for claim in verdicts)
