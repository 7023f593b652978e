"""From the sum rate to max-min fairness: what each step of alpha costs, and whom it helps.

One UE has half the others' power budget. Run it with: python max_min_study.py
"""

import numpy as np

import uavrelay


class WorstFirst(uavrelay.Scheduler):
    """Aims the building blocks at an objective of its own: the UE that has had least."""

    def schedule(self, state):
        rank = np.argsort(np.argsort(state.mean_rate_bps_hz))
        aimed = state.with_weights(0.01**rank)
        self.record(rank=rank)  # One value for each UE.
        return uavrelay.JMSTP().schedule(aimed)


def spread_bps_hz(run):
    """A metric of one's own: from the worst UE to the best."""
    return np.ptp(run["mean_rate_bps_hz"])


def main():
    scenario = uavrelay.load_scenario(
        "paper",
        set={"ues.max_power_dbm": [17, 17, 17, 17, 14], "time.slots": 20},
        sweep={"fairness.alpha": [0, 0.5, 1, 2, 4, 8]},
    )
    schedulers = ["lookahead", "jmstp", WorstFirst]
    study = uavrelay.run_campaign(scenario, "max-min.h5", schedulers, seeds=20)

    shown = ["sum_rate_bps_hz", "min_rate_bps_hz", "spread_bps_hz"]
    summary = uavrelay.summary(study, metrics=spread_bps_hz)
    print(summary.set_index(["scheduler", "fairness.alpha"])[shown].sort_index().round(1))
    uavrelay.plots.save(uavrelay.plots.metric(study, "min_rate_bps_hz"), "max-min.png")


if __name__ == "__main__":
    main()
