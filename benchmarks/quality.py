"""How good each scheduler is: the tables of docs/schedulers.md. It takes about ten minutes.

`lookahead` was tuned on seeds from 10,000 on, and is measured here on seeds from 0.
"""

import tempfile
from pathlib import Path

import numpy as np

import results
import scenarios
from results.statistics import estimate
from results.tables import table_of, with_interval
from schedulers.registry import BUILT_IN
from simcore import gap, run_campaign

SEEDS = 500
FAST = {"uav.max_speed_mps": 25}
AGAINST_JMSTP = {
    **{f"{dbm} dBm": {"ues.max_power_dbm": dbm} for dbm in (5, 11, 17, 23)},
    "17 dBm, 100 slots": {"time.slots": 100},
    "17 dBm, 1700 J battery": {"uav.battery_j": 1700},
    "5 dBm, 1700 J battery": {"uav.battery_j": 1700, "ues.max_power_dbm": 5},
    "17 dBm, N = 20, K = 50": {"ues.count": 20, "radio.subchannels": 50},
}


def campaign(path, changes, schedulers, seeds=SEEDS, **options):
    return run_campaign(
        scenarios.load(set=FAST | changes), path, schedulers, seeds, overwrite=True, **options
    )


def all_schedulers(path):
    done = campaign(path, {"ues.max_power_dbm": 11}, list(BUILT_IN))
    titles = {
        "pf_utility": "PF utility",
        "sum_rate_bps_hz": "sum rate",
        "jain_index": "Jain's index",
    }
    for row, share in zip(results.summary(done).to_dict("records"), gap(done)["mean"], strict=True):
        time_ms = 1e3 * done.read("decision_time_s", scheduler=row["scheduler"]).mean()
        figures = {
            title: with_interval(row[name], row[f"{name}_ci95"]) for name, title in titles.items()
        }
        yield {
            "scheduler": row["scheduler"],
            **figures,
            "share of bound": f"{share:.2%}",
            "ms per slot": f"{time_ms:.2g}",
        }


def shares(path):
    for dbm in (5, 11, 17, 23):
        row = {"UE power": f"{dbm} dBm"}
        for size, changes, seeds in (
            ("", {}, 100),
            (", N = 50, K = 100", {"ues.count": 50, "radio.subchannels": 100}, 10),
        ):
            done = campaign(
                path, changes | {"ues.max_power_dbm": dbm}, ["jmstp", "cellular"], seeds
            )
            row |= {
                f"{each.scheduler}{size}": f"{each.mean:.2%}" for each in gap(done).itertuples()
            }
        yield row


def lookahead(path):
    for case, changes in AGAINST_JMSTP.items():
        done = campaign(path, changes, ["lookahead", "jmstp"], record="summary")
        mean, ci95, _ = estimate(
            -np.diff(done.read("pf_utility"), axis=0)[0] / done.scenario()["ues"]["count"]
        )
        yield {
            "case": case,
            "ratio": f"{np.exp(mean):.3f}",
            "95% interval": f"{np.exp(mean - ci95):.3f} to {np.exp(mean + ci95):.3f}",
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for rows in (all_schedulers, shares, lookahead):
            print(table_of(list(rows(Path(folder) / "quality.h5")), []).markdown(), flush=True)
