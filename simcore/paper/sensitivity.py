"""How the paper's main claim, JMS-T-P's sum rate above the cellular one, depends on our choices."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import scenarios
from results.analysis.result_file import ResultFile
from results.publishing.tables import Table, table_of, with_interval
from simcore.campaigns.campaign import run_campaign
from simcore.paper.criteria import Verdict, above
from simcore.paper.measures import POWER, series

_POWERS_DBM = [5, 11, 17, 23]
_PAIR = "jmstp", "cellular"
_LITERAL_PAIR = "jmstp-literal", "cellular-literal"
_RELAY_FLOORS = "radio.access_snr_floor", "radio.backhaul_snr_floor"

# By the name of its file: changes to the preset paper-power.
_SCENARIOS: dict[str, dict[str, Any]] = {
    "default": {"campaign.schedulers": [*_PAIR, *_LITERAL_PAIR]},
    "ring": {"ues.placement": "ring"},
    "long": {"time.slots": 100},
    "still": {"channel.coherence_slots": 10},
    "floors": dict.fromkeys(_RELAY_FLOORS, 30),
    "rician": {"channel.rician_k_db": 5},
}


class _Reading(NamedTuple):
    """One way to read the paper: a scenario, and the two schedulers that are compared."""

    title: str
    scenario: str = "default"
    pair: tuple[str, str] = _PAIR


_READINGS = (
    _Reading("our defaults"),
    _Reading("UEs in the outer fifth of the radius", "ring"),
    _Reading("100 slots", "long"),
    _Reading("fading that holds for the whole run", "still"),
    _Reading("access and backhaul floors of 30", "floors"),
    _Reading("a Rician K of 5 dB", "rician"),
    _Reading("cellular from an equal-power start", pair=("jmstp", "cellular-literal")),
    _Reading("both from an equal-power start", pair=_LITERAL_PAIR),
)


def run_all(folder: Path, **options: Any) -> dict[str, ResultFile]:
    base = {"campaign.schedulers": list(_PAIR), "campaign.record": "summary"}
    return {
        name: run_campaign(
            scenarios.load("paper-power", set=base | changes, sweep={POWER: _POWERS_DBM}),
            folder / f"{name}.h5",
            **options,
        )
        for name, changes in _SCENARIOS.items()
    }


def judge_all(files: Mapping[str, ResultFile]) -> list[Verdict]:
    verdicts = []
    for title, name, pair in _READINGS:
        first, second = (series(files[name], "sum_rate_bps_hz", POWER, label) for label in pair)
        claim = f"{pair[0]} minus {pair[1]}, with {title}"
        verdicts.append(Verdict("Sensitivity", claim, "bit/s/Hz", above(first, second, "dBm")))
    return verdicts


def table(verdicts: list[Verdict]) -> Table:
    marks = {True: "", False: " (fails)", None: " (unresolved)"}
    rows = [
        {"sum rate of": each.claim}
        | {
            test.case: with_interval(*test.effect[:2])
            + marks[test.shown]
            + f" ({test.dropped} seeds dropped)" * (test.dropped > 0)
            for test in each.tests
        }
        for each in verdicts
    ]
    note = "Paired differences in bit/s/Hz, at 25 m/s. The paper claims that they are above zero."
    return table_of(rows, [note])
