"""A study grows by points, and one scheduler's runs can be replaced."""

import contextlib
import json
import os
from pathlib import Path

import numpy as np
import pytest
from helpers import interrupted, stored
from hypothesis import given, settings
from hypothesis import strategies as st

import results
import scenarios
from models import InputError
from results.storage import points
from simcore import Simulation, run_campaign

pytestmark = pytest.mark.usefixtures("without_workers")
POWER = "ues.max_power_dbm"
PLUGIN = """
from schedulers import JMSTP

class Mine(JMSTP):
    def move(self, state, decision):
        return {}
"""
FLIES, HOVERS = PLUGIN.format("super().move(state, decision)"), PLUGIN.format("decision")


def at_powers(*dbm, **changes):
    return scenarios.load("paper", {"time.slots": 3} | changes, {POWER: list(dbm)})


def rates(done, dbm, label):
    return done.read("rate_bps_hz", {POWER: dbm}, label)


def is_made_once(times_s, other_s):
    """No two runs take the very same time."""
    return np.array_equal(times_s, other_s)


def test_a_finer_grid_runs_only_what_is_missing(cli):
    times_s = run_campaign(at_powers(5, 17), "a.h5", ["jmstp"], 3).read("decision_time_s", 1)
    grown = run_campaign(at_powers(5, 11, 17.0), "a.h5", ["jmstp"], 3)
    whole = run_campaign(at_powers(5, 11, 17), "b.h5", ["jmstp"], 3)
    assert [point[POWER] for point in grown.points] == [5, 17, 11]
    assert is_made_once(grown.read("decision_time_s", 1), times_s)
    for dbm in (5, 11, 17):
        assert np.array_equal(rates(grown, dbm, "jmstp"), rates(whole, dbm, "jmstp"))
    rows = json.loads(cli("summary", "a.h5", "--json").out)
    assert [(row["point"], row[POWER]) for row in rows] == [(0, 5), (2, 11), (1, 17)]
    assert grown.runs().point.is_monotonic_increasing
    assert results.audit(grown).passed


commands = st.tuples(
    st.lists(st.sampled_from([5, 11, 17]), min_size=1, unique=True),
    st.lists(st.sampled_from(["random", "cellular"]), min_size=1, unique=True),
    st.lists(st.integers(0, 2), min_size=1, unique=True),
    st.booleans(),
)


@settings(max_examples=8)
@given(st.lists(commands, min_size=2, max_size=3))
def test_any_history_of_commands_gives_the_runs_asked_for(tmp_path_factory, history):
    path = tmp_path_factory.mktemp("history") / "a.h5"
    history[-1] = (*history[-1][:3], False)
    for powers, labels, seeds, is_killed in history:
        with interrupted() if is_killed else contextlib.nullcontext():
            done = run_campaign(at_powers(*powers), path, labels, seeds)
    asked = {
        (p, n, s)
        for powers, labels, seeds, _ in history
        for p in powers
        for n in labels
        for s in seeds
    }
    runs = done.runs().query("ok")
    assert set(zip(runs[POWER], runs.scheduler, runs.seed, strict=True)) == asked
    for dbm, label, seed, rate in runs[[POWER, "scheduler", "seed", "sum_rate_bps_hz"]].values:
        assert rate == pytest.approx(
            Simulation(at_powers(dbm), label, seed).run()["sum_rate_bps_hz"]
        )


def test_more_points_of_another_scenario_are_refused():
    run_campaign(at_powers(5), "a.h5", ["cellular"], 1)
    with pytest.raises(InputError, match=r"cell.radius_m was 200.0 and is now 300"):
        run_campaign(at_powers(11, **{"cell.radius_m": 300}), "a.h5", ["cellular"], 1)


def test_merge_joins_points():
    for name, powers in (("a", (5, 11)), ("b", (17, 11)), ("whole", (5, 11, 17))):
        run_campaign(at_powers(*powers), f"{name}.h5", ["jmstp"], 2)
    results.merge(["a.h5", "b.h5"], "merged.h5")
    assert stored("merged.h5") == stored("whole.h5")


def test_redo_replaces_one_scheduler_and_survives_a_kill(cli):
    Path("mine.py").write_text(FLIES)
    both = ["jmstp", "Mine=mine.py:Mine"]
    old = run_campaign(at_powers(5, 11), "a.h5", both, 4)
    before, times_s = stored("a.h5"), old.read("decision_time_s", 1, "jmstp")
    Path("mine.py").write_text(HOVERS)
    with pytest.raises(InputError, match="--redo Mine"):
        run_campaign(at_powers(5, 11), "a.h5", both, 4)
    with interrupted():
        run_campaign(at_powers(5, 11), "a.h5", both, 4, redo="Mine")
    assert stored("a.h5") == before
    with pytest.raises(InputError, match="unfinished --redo of Mine"):
        run_campaign(at_powers(5, 11), "a.h5", ["jmstp"], 5)
    new = run_campaign(at_powers(5, 11), "a.h5", both, 4, redo="Mine")
    run_campaign(at_powers(5, 11), "fresh.h5", both, 4)
    assert stored("a.h5") == stored("fresh.h5") != before
    assert is_made_once(new.read("decision_time_s", 1, "jmstp"), times_s)
    assert new.caveats() == []


def test_a_redo_keeps_no_run_of_the_old_code_or_of_an_edit_between(capsys):
    Path("mine.py").write_text(FLIES)
    run_campaign(at_powers(5, 11), "a.h5", ["Mine=mine.py:Mine"], 3)
    with interrupted():
        run_campaign(at_powers(11), "a.h5", ["Mine=mine.py:Mine"], 3, redo="Mine")
    Path("mine.py").write_text(HOVERS)
    new = run_campaign(at_powers(11), "a.h5", ["Mine=mine.py:Mine"], 2, redo="Mine")
    assert "also drops 4 old runs" in capsys.readouterr().err
    assert new.runs().query("ok").mean_speed_mps.tolist() == [0, 0]


def test_a_changed_option_is_redone_and_an_unknown_label_refused():
    loose = at_powers(11, **{"schedulers.jmstp.epsilon": 5.0})
    run_campaign(at_powers(11), "a.h5", ["jmstp", "cellular"], 2)
    with pytest.raises(InputError, match="--redo jmstp"):
        run_campaign(loose, "a.h5", ["jmstp", "cellular"], 2)
    with pytest.raises(InputError, match=r"--redo jmspt: .* no such scheduler"):
        run_campaign(loose, "a.h5", ["jmstp"], 2, redo="jmspt")
    new = run_campaign(loose, "a.h5", ["jmstp"], 2, redo="jmstp")
    assert new.scenario()["schedulers"]["jmstp"]["epsilon"] == 5
    assert new.read("ok").all()


def test_the_sweep_of_an_option_runs_the_others_once():
    for values in ([0.001, 5.0], [0.001, 1.0, 5.0]):
        study = scenarios.load("paper", {POWER: 11}, {"schedulers.jmstp.epsilon": values})
        done = run_campaign(study, "a.h5", ["jmstp", "cellular"], 3)
    for point in (1, 2):
        first, other = (done.read("decision_time_s", each) for each in (0, point))
        assert [is_made_once(first[row], other[row]) for row in (0, 1)] == [False, True]
    assert results.audit(done).passed


def test_a_plugin_is_the_same_from_another_folder():
    Path("code").mkdir()
    Path("code/mine.py").write_text(HOVERS)
    run_campaign(at_powers(11), "a.h5", ["code/mine.py:Mine"], 2)
    os.chdir("code")
    grown = run_campaign(at_powers(11), "../a.h5", ["mine.py:Mine"], 3)
    assert (grown.schedulers, grown.read("ok").sum()) == (["code/mine.py:Mine"], 3)


def test_listed_points_are_crossed_with_the_sweep():
    Path("s.toml").write_text(
        '[[points]]\n"ues.count" = 2\n"radio.subchannels" = 4\n[[points]]\nues.count = 3\n'
        '[sweep]\n"time.slots" = [1, 2]'
    )
    listed = [{"ues.count": 2, "radio.subchannels": 4}, {"ues.count": 3}]
    in_python = scenarios.load("paper", sweep={"time.slots": [1, 2]}, points=listed)
    for study in (scenarios.load("s.toml"), in_python):
        done = run_campaign(study, "a.h5", ["cellular"], 1)
        expected = [(2, 4, 1), (2, 4, 2), (3, 10, 1), (3, 10, 2)]
        assert [tuple(point.values()) for point in done.points] == expected
        assert done.read("owner", 3).shape[2:] == (2, 10)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"points": [{"ues.count": 2}, {"ues.count": 2}]}, "twice"),
        ({"points": [{"ues.cont": 2}]}, "ues.count"),
        ({"points": {"ues.count": 2}}, "list of tables"),
        ({"points": [{"campaign.seeds": 2}]}, "whole campaign"),
        ({"points": [{"ues.count": 2}], "sweep": {"ues.count": [3]}}, "both in points and swept"),
        ({"points": [{"ues.count": 2}], "set": {"ues.count": 3}}, "both set and in points"),
    ],
)
def test_ambiguous_points_are_refused(given, message):
    with pytest.raises(InputError, match=message):
        scenarios.load("paper", **given)


FREE_SPACE = {"channel.access": "free-space"}


def test_a_study_gains_free_space_as_a_point():
    for model in ("al-hourani", "free-space"):
        done = run_campaign(scenarios.load(sweep={"channel.access": [model]}), "a.h5", "jmstp", 1)
    assert len(done.points) == 2


@pytest.mark.parametrize("preset", [*sorted(scenarios.presets()), FREE_SPACE], ids=str)
def test_every_number_can_gain_a_point(preset):
    """So `unexplained` knows each resolved key that follows from a swept one."""
    first = scenarios.load(preset).points[0]

    def resolved(changes):
        (point,) = scenarios.load(preset, first.sweep | changes).points
        return point.settings.model_dump(mode="json")

    usual, tried = resolved({}), 0
    for section, table in usual.items():
        for name, value in table.items():
            if type(value) in (int, float):
                key, other = f"{section}.{name}", value + 1 if type(value) is int else value * 1.01
                try:
                    changed = resolved({key: other})
                except InputError:
                    continue
                assert not list(points.unexplained(usual, changed, [key], ())), key
                tried += 1
    assert tried > 20


STARTS = [[0, 0, 90], [40, 0, 90], [80, 0, 90]]
BACKHAULS = ["al-hourani", "3gpp-rma", "free-space"]
ZONE = [{"centre_m": [900, 0], "radius_m": 5}]


@pytest.mark.parametrize(
    ("swept", "values", "key", "before", "now"),
    [
        ("uav.count", [1, 2, 3], "ues.count", None, 12),
        ("uav.count", [1, 2, 3], "cell.buildings", None, "urban"),
        ("uav.count", [1, 2, 3], "uav.end_m", None, "start"),
        ("uav.count", [1, 2, 3], "uav.start_m", STARTS, [STARTS[0], [40, 9, 90], STARTS[2]]),
        ("time.slot_s", [1, 2, 3], "ues.count", None, 12),
        ("time.slots", [1, 2, 3], "ues.positions", [[50, 0]], [[60, 0]]),
        ("cell.bs_height_m", [20, 30, 40], "uav.no_fly", None, ZONE),
        ("cell.bs_height_m", [20, 30, 10], "uav.min_altitude_m", None, 21),
        ("cell.radius_m", [200, 250, 300], "cell.buildings", "urban", "suburban"),
        ("radio.frequency_hz", [1e9, 2e9, 3e9], "radio.ici_dbm", None, -100),
        ("channel.environment", ["paper", "urban", "suburban"], "channel.los_a", None, 12),
        ("channel.backhaul", BACKHAULS, "channel.reference_gain_db", None, -50),
    ],
)
def test_no_swept_key_hides_a_change_of_another(swept, values, key, before, now):
    def study(value, some):
        fixed = {} if value is None else {key: value}
        return scenarios.load({"time.slots": 2} | fixed, sweep={swept: some})

    run_campaign(study(before, values[:2]), "a.h5", ["cellular"], 1)
    run_campaign(study(now, values[2:]), "other.h5", ["cellular"], 1)
    with pytest.raises(InputError, match=key):
        run_campaign(study(now, values[2:]), "a.h5", ["cellular"], 1)
    with pytest.raises(InputError, match=key):
        results.merge(["a.h5", "other.h5"], "merged.h5")
    assert len(run_campaign(study(before, values[2:]), "a.h5", ["cellular"], 1).points) == 3


def test_a_fleet_grows_by_a_uav_with_a_start_of_its_own():
    for count in (2, 3):
        fixed = {"time.slots": 2, "uav.start_m": STARTS[:count]}
        done = run_campaign(scenarios.load(fixed, sweep={"uav.count": [count]}), "a.h5", "jmstp", 1)
    assert done.points == [{"uav.count": 2}, {"uav.count": 3}]


def test_a_key_that_is_swept_later_gets_the_value_that_it_had():
    slots, counts = {"time.slots": [1, 2]}, {"ues.count": [3, 4]}
    run_campaign(scenarios.load({"ues.count": 4}, sweep=slots), "a.h5", "cellular", 1)
    done = run_campaign(scenarios.load(sweep=slots | counts), "a.h5", "cellular", 1)
    for point, sweep in enumerate(done.points):
        assert done.read("mean_rate_bps_hz", point).shape[-1] == sweep["ues.count"]


@pytest.mark.parametrize(
    ("key", "names", "before", "now", "others"),
    [
        ("ues.positions", ["a.csv", "b.csv"], "x,y\n50,0\n", "x,y\n50,0\n90,0\n", POWER),
        ("ues.positions", ["a.csv", "b.csv"], "x,y\n50,0\n", "x,y\n60,0\n", "time.slots"),
        ("channel.direct", ["a.py:f", "b.py:f"], "f = lambda _: 90", "f = lambda _: 95", POWER),
    ],
)
def test_a_swept_file_or_function_that_was_edited_is_refused(key, names, before, now, others):
    def grow(value):
        study = scenarios.load(sweep={key: names, others: [value]})
        return run_campaign(study, "a.h5", "cellular", 1)

    files = [Path(name.partition(":")[0]) for name in names]
    for file in files:
        file.write_text(before)
    grow(3)
    assert len(grow(4).points) == 4
    files[1].write_text(now)
    with pytest.raises(InputError, match=key):
        grow(5)


@pytest.mark.parametrize(
    ("swept", "values", "key", "was", "added"),
    [
        ("cell.radius_m", [150, 200, 250], "cell.buildings", "urban", "suburban"),
        ("cell.bs_height_m", [20, 25, 28], "uav.min_altitude_m", "none", 50),
        ("channel.environment", ["urban", "suburban", "paper"], "channel.los_a", "none", 4),
    ],
)
@pytest.mark.parametrize("first", [0, 1])
def test_a_key_that_follows_the_sweep_may_join_it(swept, values, key, was, added, first):
    run_campaign(scenarios.load({key: was}, sweep={swept: values[:2]}), "a.h5", "cellular", 1)
    grid = scenarios.load(sweep={swept: values[first:], key: [added, was]})
    done = run_campaign(grid, "a.h5", "cellular", 1)
    assert done.points[:2] == [{swept: value, key: was} for value in values[:2]]


def test_another_spelling_may_add_points_if_it_gives_all_the_old_ones():
    for city, radii_m in (("urban", [150]), ({"environment": "urban"}, [150, 250])):
        study = scenarios.load({"cell.buildings": city}, sweep={"cell.radius_m": radii_m})
        done = run_campaign(study, "a.h5", "cellular", 1)
    assert len(done.points) == 2


@pytest.mark.parametrize(
    ("floors_m", "heights_m"), [((31, "none"), (20, 30)), (("none", 31), (30, 20))]
)
def test_a_point_at_which_two_spellings_agree_is_no_bridge_between_them(floors_m, heights_m):
    """The lowest altitude is 1 m above the BS, unless it is set."""

    def grow(floor_m, height_m):
        study = scenarios.load(
            {"uav.min_altitude_m": floor_m}, sweep={"cell.bs_height_m": [height_m]}
        )
        run_campaign(study, "a.h5", "cellular", 1)

    for step in zip(floors_m, heights_m, strict=True):
        grow(*step)
    with pytest.raises(InputError, match=r"uav\.min_altitude_m"):
        grow("none", 15)


def test_a_scenario_that_is_handed_out_is_a_copy():
    done = run_campaign({"ues.positions": [[50, 0]]}, "a.h5", "cellular", 1)
    done.scenario()["ues"]["positions"][0][0] = 999
    assert done.scenario()["ues"]["positions"] == [[50, 0, 0]]


def test_a_sweep_of_a_floor_in_db_grows():
    for levels_db in ([10], [20, 25]):
        scenario = scenarios.load(sweep={"radio.access_snr_floor_db": levels_db})
        done = run_campaign(scenario, "floors.h5", ["jmstp"], 1)
    assert [point["radio.access_snr_floor_db"] for point in done.points] == [10, 20, 25]
