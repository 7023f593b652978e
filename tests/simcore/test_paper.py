"""The paper's reproduction, and how verdicts are computed."""

import json
from pathlib import Path

import numpy as np
import pytest

from simcore.paper.claims import algorithm_claims
from simcore.paper.criteria import Verdict, above, grows, rises_then_levels, rising, weakest
from simcore.paper.measures import Loops


def curve(levels, noise=0.1):
    rng = np.random.default_rng(0)
    wiggles = [rng.permutation([-noise, noise] * 50) for _ in levels]
    return {x: level + wiggles[x] for x, level in enumerate(levels)}


def shown(tests):
    return [test.shown for test in tests]


@pytest.mark.parametrize(
    ("effects", "verdict", "where"),
    [
        ([1, 2], "holds", ""),
        ([1, -1, 0], "holds in part", "holds: 0 dBm; fails: 1 dBm; not resolved: 2 dBm"),
        ([-1, 0], "does not hold", "fails: 0 dBm; not resolved: 1 dBm"),
        ([0, 0], "not resolved", ""),
    ],
)
def test_verdicts(effects, verdict, where):
    found = Verdict("", "", "", above(curve(effects), dict.fromkeys(range(3), 0), "dBm"))
    assert (found.verdict, found.where) == (verdict, where)


@pytest.mark.parametrize(
    ("levels", "rise_no_fall_level"),
    [
        ([1, 4, 5, 5.1, 5.1], [True, True, True]),
        ([1, 2, 10, 0.5, 0.5], [False, False, False]),
        ([1, 2, 10, 3, 3, 3], [True, False, True]),
        ([1, 5, 2, 5, 5, 5], [True, False, True]),
        ([2, 4, 4.72, 4.6, 4.5, 4.4, 4.4], [True, False, True]),
        ([1, 3, 5, 9, 9], [True, True, False]),
        ([5, 5, 5, 5], [None, True, True]),
    ],
)
def test_rising_and_levelling_off_is_judged_on_the_whole_curve(levels, rise_no_fall_level):
    assert shown(rises_then_levels(curve(levels), "")) == rise_no_fall_level


def test_noise_alone_shows_nothing():
    assert shown(rises_then_levels(curve([5] * 6, noise=3), "")) == [None] * 3


@pytest.mark.parametrize(
    ("levels", "rise_no_fall"),
    [
        ([1, 2, 3, 3], [True, True]),
        ([1, 3, 2, 4], [True, False]),
        ([1, 4, 3.97, 3.94, 3.91, 3.88], [True, False]),
        ([3, 2, 1], [False, False]),
    ],
)
def test_growth_is_judged_between_all_points(levels, rise_no_fall):
    assert shown(grows(curve(levels), "")) == rise_no_fall


def test_every_step_counts_and_the_worst_speaks_for_all():
    steps = rising(curve([1, 2, 2, 1.5, 9]), "")
    assert shown(steps) == [True, None, False, True]
    assert shown(rising(curve([3, 2, 4]), "", sign=-1)) == [True, False]
    assert shown(weakest("", steps[:count]) for count in (1, 2, 4)) == [True, None, False]


def test_dropped_seeds_are_counted():
    first = curve([1, 2])
    first[0][:7] = np.nan
    assert (
        "seeds dropped: 7 at 0 dBm" in Verdict("", "", "", above(first, {0: 0, 1: 0}, "dBm")).effect
    )


@pytest.mark.parametrize(
    ("fault", "failing"),
    [
        ({}, None),
        ({"swap_gain": -1}, "Prop. 1"),
        ({"hit_limit": 1}, "Prop. 2"),
        ({"shortfall": 0.01}, "Prop. 2"),
        ({"considered_share": 1.5}, "Prop. 3"),
    ],
)
def test_each_proposition_can_fail(fault, failing):
    sound = dict(zip(Loops._fields, (2, 0, 0, 1, 0.5, 0.1), strict=True))
    loops = Loops(**{name: np.full((3, 2), value) for name, value in (sound | fault).items()})
    expected = {"Prop. 1": "holds", "Prop. 2": "holds", "Prop. 3": "true by construction"}
    expected |= {failing: "does not hold"} if failing else {}
    assert {each.source: each.verdict for each in algorithm_claims({"": loops})} == expected


def test_the_paper_command(cli, without_workers):
    outcome = cli("paper", "-o", "out", "--seeds", 30, "--json")
    verdicts = {each["claim"]: each["verdict"] for each in json.loads(outcome.out)}
    assert outcome.status == 0
    assert verdicts["JMS-T-P has a higher sum rate than random"] == "holds"
    assert verdicts["JMS-T-P has a higher sum rate than cellular"] == "holds in part"
    assert (
        verdicts["jmstp minus cellular-literal, with cellular from an equal-power start"] == "holds"
    )
    files = [len(list(Path("out").glob(f"*.{suffix}"))) for suffix in ("h5", "png", "pdf")]
    assert files == [4, 6, 6]
    assert all(claim in Path("out/claims.md").read_text() for claim in verdicts)
