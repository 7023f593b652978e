"""Metrics on request: a user's function, diagnostics, timings, and all that a summary prints."""

import json

import h5py
import numpy as np
import pytest
from helpers import interrupted, stored

import results
from models import InputError
from results import plots
from results.analysis.metric_lookup import ON_REQUEST
from results.analysis.statistics import estimate_of
from schedulers import Decision, Scheduler
from simcore import run_campaign


class Records(Scheduler):
    def schedule(self, state):
        self.record(need=state.weights, subchannel_number=np.arange(state.subchannel_count))
        if state.slot % 2:
            self.record(odd=state.slot)
        return Decision.idle(state)


class Clashes(Scheduler):
    def schedule(self, state):
        self.record(need=3)
        return Decision.idle(state)


def highest_altitude(run):
    return run["uav_position_m"][:, 2].max() - run["ue_position_m"][0, 0, 2]


def test_a_function_is_a_metric_of_a_file_that_exists(study):
    expected = study.read("uav_position_m", 1)[..., 2].max(axis=-1)
    assert np.array_equal(study.metric(highest_altitude, 1), expected)
    summary = results.summary(study, highest_altitude).query("point == 1")
    assert summary.highest_altitude.tolist() == pytest.approx(expected.mean(axis=1))
    row = results.compare(study, "cellular", highest_altitude).query("point == 1").iloc[0]
    assert (row.metric, row.difference) == (
        "highest_altitude",
        pytest.approx(np.mean(expected[0] - expected[2])),
    )
    (axes,) = plots.metric(study, highest_altitude).axes
    assert (axes.get_ylabel(), axes.lines[0].get_ydata()[1]) == (
        "highest_altitude",
        pytest.approx(expected[0].mean()),
    )


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda run: run["rate"], "scheduler jmstp, seed 0: there is no dataset 'rate'"),
        (lambda run: run["mean_rate_bps_hz"], "must return one finite number"),
        (lambda run: 1 / 0, "ZeroDivisionError"),
        (lambda: 1, r"must take the arguments \(run\)"),
        ("diag_nothing", "no scheduler has recorded"),
    ],
)
def test_a_bad_metric_says_why(study, function, message):
    with pytest.raises(InputError, match=message):
        results.summary(study, function)


def test_all_that_a_summary_prints_can_be_plotted_and_compared(cli, study):
    rows = json.loads(cli("summary", study.path, "--json").out)
    printed = [
        n for n in rows[0] if n not in ("point", "scheduler") and "." not in n and "ci95" not in n
    ]
    assert {"p5_ue_rate_bps_hz", "min_rate_bps_hz", "failed", "solver_failures"} <= set(printed)
    for name in printed:
        line = plots.metric(study, name, scheduler="random").axes[0].lines[0]
        unit = {"sum_rate_bps": 1e6, "bits_per_joule": 1e3}.get(name, 1)
        assert unit * line.get_ydata() == pytest.approx([rows[1][name], rows[4][name]]), name
    flags = [word for name in [*printed, *ON_REQUEST] for word in ("--metric", name)]
    assert cli("summary", study.path, *flags).status == 0
    compared = json.loads(cli("compare", study.path, "--json", *flags).out)
    differences = {row["metric"]: row["difference"] for row in compared[: len(compared) // 6]}
    for name in printed:
        assert differences[name] == pytest.approx(rows[0][name] - rows[1][name]), name
    times_s = study.read("decision_time_s")
    assert differences["decision_time_s"] == pytest.approx(times_s[0].mean() - times_s[1].mean())
    assert differences["alpha_utility"] == pytest.approx(differences["pf_utility"])
    assert rows[0]["min_rate_bps_hz"] == pytest.approx(
        study.read("mean_rate_bps_hz")[0].min(1).mean()
    )


def test_the_interval_of_the_fifth_percentile_covers_it():
    rng, metric = np.random.default_rng(0), ON_REQUEST["p5_ue_rate_bps_hz"]
    found = [estimate_of(metric, rng.random((100, 5))) for _ in range(60)]
    assert np.mean([abs(mean - 0.05) <= ci95 for mean, ci95, _ in found]) >= 0.9
    # A quantile's standard error is sqrt(p (1 - p) / n) over the density.
    assert np.mean([each.ci95 for each in found]) == pytest.approx(1.96 * 0.00975, rel=0.35)


@pytest.mark.parametrize("subchannels", [10, 5])
def test_a_diagnostic_may_have_a_value_for_each_ue_or_subchannel(without_workers, subchannels):
    scenario, schedulers = {"radio": {"subchannels": subchannels}}, [Records, "cellular", Clashes]
    with interrupted():
        run_campaign(scenario, "a.h5", schedulers, 2)
    done = run_campaign(scenario, "a.h5", schedulers, 3)
    with h5py.File("a.h5") as file:
        axes = [file[f"points/0000/diag_{n}"].dims[3].keys() for n in ("need", "subchannel_number")]
    assert axes == [["ue"], ["subchannel"]]
    by_ue, by_subchannel = done.ue_slots(scheduler="Records"), done.subchannels(scheduler="Records")
    assert by_ue.diag_need.equals(by_ue.weight)
    assert (by_subchannel.diag_subchannel_number == by_subchannel.subchannel).all()
    assert (done.read("diag_need_by_slot", scheduler="Clashes") == 3).all()
    np.testing.assert_equal(done.metric("diag_odd")[:2, 0], [5, np.nan])
    assert done.metric("diag_need")[0].tolist() == [10] * 3
    assert results.audit(results.merge(["a.h5"], "b.h5")).passed
    assert stored("a.h5") == stored("b.h5")


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (
            lambda state: np.zeros(7),
            "got 7 values; it takes a number, or one for each of the 5 UEs",
        ),
        (lambda state: np.zeros((5, 10)), "takes one number, or one for each UE or subchannel"),
        (lambda state: state.weights if state.slot else 1, "another shape than in an earlier slot"),
    ],
)
def test_a_diagnostic_of_another_shape_fails_the_run(without_workers, value, message):
    class Odd(Scheduler):
        def schedule(self, state):
            self.record(x=value(state))
            return Decision.idle(state)

    assert message in run_campaign("paper", "a.h5", [Odd], 1).failures()[0].error
