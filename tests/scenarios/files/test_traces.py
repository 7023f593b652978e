"""UEs that move as a file says."""

import itertools
import json
import math
import os
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from user_files import BS, CASES, NORTH_M, read, ues_by_slot

import results
from models import InputError
from results import plots
from simcore import run_campaign

NS2 = """\
# nodes: 2
$node_(1) set X_ 0
$node_(1) set Y_ 80
$node_(0) set X_ 10.0
$node_(0) set Y_ 0.0
$node_(0) set Z_ 0.0
$god_ set-dist 0 1 1
$ns_ at 1.0 "$node_(0) setdest 110 0 10"
$ns_ at 3.0 "$node_(0) setdest 30 6 4"
$ns_ at 2 "$node_(1) set X_ 40"
"""


def fcd(steps, comment=""):
    inner = "".join(
        f'<timestep time="{time}">'
        + "".join(f'<{kind} id="{name}" x="{x}" y="{y}" z="412"/>' for kind, name, x, y in movers)
        + "</timestep>"
        for time, movers in steps
    )
    return f"<!-- {comment} -->\n<fcd-export>{inner}</fcd-export>"


def test_in_ns2_a_new_destination_ends_the_leg_and_set_is_a_jump():
    found = ues_by_slot(NS2, "a.tcl", time__slots=7)
    assert found[:, 0, :2].tolist() == [
        [10, 0],
        [10, 0],
        [20, 0],
        [30, 0],
        [30, 4],
        [30, 6],
        [30, 6],
    ]
    assert found[:4, 1, 0].tolist() == [0, 0, 40, 40]


def test_a_ue_stands_before_it_appears_and_after_it_leaves(capsys):
    steps = [
        (100, [("vehicle", "a", 500, 520)]),
        (102, [("vehicle", "a", 510, 520), ("person", "a", 540, 500)]),
        (104, [("person", "a", 544, 500)]),
        (200, [("vehicle", "late", 0, 0)]),
    ]
    found = ues_by_slot(fcd(steps), "a.xml", time__slots=6, positions_file__bs_at=[500, 500])
    assert found[:, :, 0].T.tolist() == [[0, 5, 10, 10, 10, 10], [40, 40, 40, 42, 44, 44]]
    assert not found[..., 2].any()
    said = capsys.readouterr().err
    wanted = (
        "1 UE standing at the first",
        "2 UEs standing at the last",
        "1 UE with no time within the run",
        "road's elevation",
    )
    assert [words for words in wanted if words not in said] == []


def test_sumo_in_degrees():
    steps = [
        ("00:00:00", [("vehicle", "a", 7, 45.0001)]),
        ("00:00:10", [("vehicle", "a", 7, 45.0011)]),
    ]
    found = ues_by_slot(fcd(steps, '<fcd-output.geo value="true"/>'), **BS)
    assert found[4, 0] == pytest.approx([0, NORTH_M / 2, 0], abs=2e-3)
    assert (ues_by_slot(fcd(steps), **BS, positions_file__units={"x": "deg"}) == found).all()
    with pytest.raises(InputError, match="look like degrees"):
        ues_by_slot(fcd(steps), **BS)


DRIVE = "id,time,x,y\n" + "".join(f"{n},{n},{20 + 3 * n},0\n" for n in range(9))


@pytest.mark.parametrize(
    ("text", "changes", "count", "moves"),
    [
        (DRIVE, {"positions_file__columns__id": "none"}, 1, True),
        (DRIVE, {"positions_file__columns__time": "none"}, 9, False),
        ("name,time,x,y\na,10:00:00,50,0\nb,10:07:00,0,50\n", {}, 2, False),
        ("time,x,y\n5,50,0\n5,0,50\n", {}, 2, False),
        ("ue,tick,x,y\n1,1,50,0\n1,0,40,0\n2,0,0,9\n", {}, 2, True),
        ("ue,t,x,y\n1,0,50,0\n1,4,250,0\n2,0,0,9\n2,4,0,19\n", {"ues__within_cell": True}, 1, True),
        ("ue,t,x,y\n1,0,50,1\n1,4,-50,1\n2,0,0,19\n2,4,0,29\n", {"ues__min_distance_m": 10}, 1, True),
    ],
)  # fmt: skip
def test_rows_are_places_or_steps(text, changes, count, moves):
    found = ues_by_slot(text, **changes, time__slots=5)
    assert (found.shape[1], bool((found[0] != found[-1]).any())) == (count, moves)


@pytest.mark.parametrize(
    ("text", "changes", "words"),
    [
        (DRIVE, {}, "may be one moving UE, or one UE each"),
        ("ue_id,x,y\n1,50,0\n1,51,0\n", {}, "set positions_file.columns.time"),
        ("t,who,x,y\n0,a,50,0\n0,b,0,80\n1,a,51,0\n1,b,0,81\n", {}, "set positions_file.columns.id"),
        ("t,who,x,y\n0,a,50,0\n1,a,51,0\n0,b,0,80\n", {}, "line 4: its time is not after"),
        ("t,ue,x,y\n0,1,50,0\n1,,51,0\n", {}, "line 3: the cell under 'ue' is empty"),
        (NS2, {"ues__mobility": "gauss-markov"}, "both move the UEs"),
        (NS2, {"positions_file__start_s": 99}, "no UE is there then"),
        (NS2 + '$ns_ at 4 "$node_(2) setdest 1 2 3"', {}, "line 11: node 2 has no start"),
        (NS2 + '$ns_ at 4 "$node_(1) setdest 1 2"', {}, "line 11: setdest takes x, y and a speed"),
        ("ue,t,x,y\n1,0,50,1\n1,4,-50,1\n", {"channel__direct": "3gpp-uma", "ues__height_m": 1.5, "cell__bs_height_m": 25}, "ues.min_distance_m"),
    ],
)  # fmt: skip
def test_doubt_is_refused(text, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        read("ues.positions", text, "a.csv", **changes)


SAMPLES = st.dictionaries(
    st.integers(0, 40),
    st.tuples(st.integers(-99, 99), st.integers(-99, 99)),
    min_size=2,
    max_size=9,
)


@given(
    st.lists(SAMPLES, min_size=1, max_size=3),
    st.sampled_from(["csv", "ns2", "fcd"]),
    st.sampled_from([0.7, 3, 25]),
)
def test_any_trace_is_interpolated_to_the_slots(tmp_path_factory, ues, format, slot_s):
    ues[0].setdefault(0, (5, 5))
    tracks = [np.array([(t, *at) for t, at in sorted(ue.items())]) for ue in ues]
    tracks.sort(key=lambda track: track[0, 0])
    rows = [(t, ue, x, y) for ue, track in enumerate(tracks) for t, x, y in track.tolist()]
    if format == "csv":
        text = "time_s,id,x,y\n" + "".join("{},{},{},{}\n".format(*row) for row in sorted(rows))
    elif format == "fcd":
        text = fcd([(t, [("vehicle", *row[1:]) for row in rows if row[0] == t]) for t in range(41)])
    else:
        text = "".join(
            f"$node_({n}) set X_ {t[0, 1]}\n$node_({n}) set Y_ {t[0, 2]}\n"
            for n, t in enumerate(tracks)
        )
        for (t0, ue, *start), (t1, other, *end) in itertools.pairwise(rows):
            if ue == other:
                text += f'$ns_ at {t0} "$node_({ue}) setdest {end[0]} {end[1]} {math.dist(start, end) / (t1 - t0)}"\n'
    slots = int(40 / slot_s) + 2
    found = ues_by_slot(
        text, tmp_path_factory.getbasetemp() / "drawn", time__slots=slots, time__slot_s=slot_s
    )
    times_s = np.arange(slots) * slot_s
    expected = [[np.interp(times_s, track[:, 0], axis) for axis in track.T[1:]] for track in tracks]
    assert found[..., :2] == pytest.approx(np.transpose(expected, (2, 0, 1)), abs=1e-6)


def test_a_large_trace_is_stored_once_and_the_file_stands_alone(cli, without_workers):
    rng = np.random.default_rng(0)
    walk_m = 60 + rng.normal(0, 1, (250, 6, 2)).cumsum(axis=0)
    Path("t.csv").write_text(
        "t,ue,x,y\n"
        + "".join(
            f"{t},{ue},{x},{y}\n" for t, now in enumerate(walk_m) for ue, (x, y) in enumerate(now)
        )
    )
    Path("r.csv").write_text("t,x,y,z\n" + "".join(f"{t},{t},0,80\n" for t in range(250)))
    scenario = {"ues": {"positions": "t.csv"}, "uav": {"path": "r.csv"}, "time": {"slots": 250}}
    run_campaign(scenario | {"sweep": {"ues.max_power_dbm": [5, 8]}}, "a.h5", ["cellular"], seeds=1)
    run_campaign(scenario | {"sweep": {"ues.max_power_dbm": [11]}}, "a.h5", ["cellular"], seeds=1)
    Path("t.csv").write_text(Path("t.csv").read_text().replace("\n9,0,", "\n9.5,0,"))
    with pytest.raises(InputError, match=r"the trace in ues\.positions has changed"):
        run_campaign(
            scenario | {"sweep": {"ues.max_power_dbm": [5]}}, "a.h5", ["cellular"], seeds=2
        )
    Path("t.csv").unlink()
    with h5py.File("a.h5") as file:
        stored = [json.loads(group["scenario"][()]) for group in file["points"].values()]
    for later in stored[1:]:
        assert later["uav"]["path"] == later["parts"]["ues.positions"] == {"same_as_point": 0}
    found = results.load("a.h5")
    assert found.read("ue_position_m", 2)[0, :, :, :2] == pytest.approx(walk_m)
    assert len(found.scenario(2)["uav"]["path"]) == 250
    assert cli("audit", "a.h5").status == 0


def test_show_says_what_was_read_and_draws_it(cli):
    sets = (
        "--set",
        f"ues.positions={CASES / 'ue-trace.csv'}",
        "--set",
        f"uav.path={CASES / 'long-route.csv'}",
    )
    done = cli("show", "paper", *sets, "-o", "map.png")
    assert (done.status, len(done.err.splitlines()), os.listdir()) == (0, 2, ["map.png"])
    assert "2 moving UEs" in done.err and "a route of 60 s" in done.out
    assert cli("show", "paper-power", "--point", 99).status == 2
    assert "Limits: climb 5 m/s; descent 3 m/s" in cli("show", "mission").out


def test_the_preview_has_the_whole_route_and_the_tracks():
    scenario = {
        "ues": {"positions": CASES / "ue-trace.csv"},
        "uav": {"path": CASES / "long-route.csv"},
    }
    plan = plots.scenario_map(scenario).axes[0]
    assert [line.get_xdata().tolist() for line in plan.lines[:2]] == [[0, 150], [150, 900]]
    assert plan.collections[0].get_segments()[1][-1].tolist() == [0, 82]
