"""The baselines on the published problems, and least rates: the tables of docs/goals.md.

Run it from the project's folder, with `published`, `coverage` or `least_rates` to make
only that part.
"""

import contextlib
import io
import itertools
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import results
import scenarios
from results import plots
from results.publishing.tables import table_of, with_interval
from schedulers import JMSTP, Scheduler
from simcore import Simulation, run_campaign

ROOT = Path(__file__).parents[1]
sys.path += [str(ROOT / "tests" / folder) for folder in ("", "schedulers", "simcore")]
SCHEDULERS = ["tour", "static"]
TWO_UAVS = {"uav.count": 2, "time.slots": 90}
MUCH, ENERGY = {"traffic.volume_bits": 200e6, "time.slots": 900}, {"goal.metric": "energy_j"}


def _loaded(*arguments):
    with contextlib.redirect_stderr(io.StringIO()):
        return scenarios.load(*arguments)


def _row(title, preset, changes, seeds):
    scenario, row = _loaded(preset, changes), {"problem": title}
    goal = scenario.settings.goal.metric
    with tempfile.TemporaryDirectory() as folder:
        file = run_campaign(scenario, Path(folder) / "runs.h5", SCHEDULERS, seeds)
        assert results.audit(file).passed
        if title.startswith("`max-min`"):
            figure = plots.flight_map(file, 0, ["tour", "static"])
            figure.savefig(ROOT / "docs/figures/tours.png", dpi=150)
        for each in results.summary(file).to_dict("records"):
            figure = with_interval(each[goal], each[f"{goal}_ci95"]).removesuffix(" ± 0")
            row[each["scheduler"]] = "unfinished" if each.get("unfinished") else figure
    return row


def published():
    rows = [
        _row("`max-min`, two UAVs, 90 slots", "max-min", TWO_UAVS, 10),
        _row("`collect`, 200 Mbit, s", "collect", MUCH, 1),
        _row("`collect`, J", "collect", ENERGY, 1),
        _row("`collect`, 200 Mbit", "collect", MUCH | ENERGY, 1),
        _row("`coverage`", "coverage", {}, 50),
    ]
    print(table_of(rows, []).markdown(), flush=True)


def coverage():
    from test_baselines import most_in_a_disc, widest_urban_range_m

    settings, equal = _loaded("coverage").settings, 0
    for seed in range(500):
        run = Simulation(settings, "static", seed)
        most = most_in_a_disc(run.world.ue_position_m[:, :2], widest_urban_range_m())
        equal += round(30 * (1 - run.run()["never_served_share"])) == most
    print(f"`static` covers as many as the best disc in {equal} of 500 layouts.\n", flush=True)


class FixedWeights(Scheduler):
    def __init__(self, weights):
        self._weights, self._solver = weights, JMSTP()

    def schedule(self, state):
        return self._solver.schedule(state.with_weights(self._weights))


def _best_by_fixed_weights(settings, seed, least, rates):
    """The rates with the best objective that meet the least ones, in a search of 40 runs."""
    from test_least_rates import value

    alpha, best, logs = settings.fairness.alpha, None, -np.log(0.1 + rates)
    for turn in range(40):
        plugin = FixedWeights(np.exp(logs - logs.max()))
        rates = Simulation(settings, plugin, seed).run()["mean_rate_bps_hz"]
        is_met = (rates >= 0.98 * least).all()
        if is_met and (best is None or value(rates, alpha) > value(best, alpha)):
            best = rates
        short = np.where(least > 0, 1 - rates / least.clip(1e-9), -1)
        rise = np.maximum(-alpha * np.log(0.1 + rates) - logs, 2 * short)
        logs += 0.6 / (1 + turn / 8) * rise.clip(-1, 1)
    return best


def _against_fixed_weights(usual, alpha, asked, seed):
    """Whether `jmstp` met them, and its share of the objective; None if no fixed weights did."""
    from test_least_rates import value

    fair = Simulation(_loaded("paper", usual), "jmstp", seed).run()["mean_rate_bps_hz"]
    least, keys = asked * fair * (fair <= np.sort(fair)[1]), usual | {"fairness.alpha": alpha}
    best = _best_by_fixed_weights(_loaded("paper", keys).settings, seed, least, fair)
    if best is None:
        return None
    scenario = _loaded("paper", keys | {"ues.min_rate_bps_hz": least.tolist()})
    run = Simulation(scenario, "jmstp", seed).run()
    return run["unmet_share"] == 0, value(run["mean_rate_bps_hz"], alpha) / value(best, alpha)


def least_rates():
    """On `paper`, the two weakest UEs ask for a share of what proportional fairness gives them."""
    flights = {"hovers": {"uav.max_speed_mps": 0, "uav.start_m": [0, 0, 120]}, "flies": {}}
    rows, seeds = [], range(100, 110)
    for flight, (alpha, asked) in itertools.product(flights, [(1, 1.1), (0, 0.7)]):
        judged = partial(
            _against_fixed_weights, flights[flight] | {"time.slots": 300}, alpha, asked
        )
        with ProcessPoolExecutor() as pool:
            found = list(filter(None, pool.map(judged, seeds)))
        row = {"the UAV": flight, "alpha": alpha, "asked": f"{asked:.0%}"}
        row["can be met"] = f"{len(found)} of {len(seeds)}"
        if found:
            met, shares = np.transpose(found)
            row |= {"met": int(met.sum()), "objective": f"{shares.mean():.1%}"}
            row["worst"] = f"{shares.min():.1%}"
        rows.append(row)
    print(table_of(rows, []).markdown(), flush=True)


if __name__ == "__main__":
    for part in (published, coverage, least_rates):
        if part.__name__ in sys.argv or not sys.argv[1:]:
            part()
