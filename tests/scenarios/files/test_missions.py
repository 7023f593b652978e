"""Flight plans, waypoint files and logs."""

import json
import re

import numpy as np
import pytest
from pymavlink.dialects.v20.all import enums
from user_files import BS, EAST_M, NORTH_M, route

from models import InputError
from scenarios.readers.missions import commands


def item(command, lat=0, lon=0, alt=0, frame=3, params=(0, 0, 0, None), **more):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [*params, lat, lon, alt],
        **more,
    }


def plan(*items, home=(45, 7, 400)):
    mission = {
        "items": items,
        "plannedHomePosition": home,
        "hoverSpeed": 10,
        "cruiseSpeed": 15,
        "vehicleType": 2,
    }
    return json.dumps({"fileType": "Plan", "mission": mission})


def knots(text, name="a.plan", encoding="utf-8", **changes):
    return route(text.encode(encoding), name, **BS, **changes)


def test_takeoff_frames_speeds_holds_and_return():
    text = plan(
        item(530, None, None, None, frame=2),
        item(22, alt=50),
        item(16, 45.001, 7, 450, frame=0, params=(3, 0, 0, None)),
        item(178, frame=2, params=(1, 99, -1, 0)),
        item(16, 45.001, 7, 80, frame=10),
        item(20, frame=2),
    )
    out_s = NORTH_M / 10
    expected = [
        [0, 0, 0, 50],
        [out_s, 0, NORTH_M, 50],
        [out_s + 3, 0, NORTH_M, 50],
        [out_s + 5, 0, NORTH_M, 80],
        [out_s + 5 + NORTH_M / 15, 0, 0, 80],
    ]
    assert knots(text) == pytest.approx(np.array(expected), abs=2e-3)
    assert knots(text, encoding="utf-16").tolist() == knots(text).tolist()


def test_a_survey_is_unpacked_and_a_jump_repeats():
    legs = [
        item(16, 45, 7, 50, doJumpId=2),
        item(206, frame=2, doJumpId=3),
        item(16, 45, 7.001, 50, doJumpId=4),
    ]
    survey = {
        "type": "ComplexItem",
        "complexItemType": "survey",
        "TransectStyleComplexItem": {"Items": legs},
    }
    found = knots(
        plan(
            survey,
            item(177, frame=2, params=(2, 1, 0, 0), doJumpId=5),
            item(21, 45, 7, 0, doJumpId=6),
        )
    )
    assert found[:, 1] == pytest.approx([0, EAST_M, 0, EAST_M, 0], abs=2e-3)
    assert set(found[:, 3]) == {50}


WPL = "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t45.0\t7.0\t400.0\t1\n1\t0\t3\t22\t0\t0\t0\t0\t0\t0\t40.0\t1\n2\t0\t0\t16\t0\t0\t0\t0\t45.001\t7.0\t440.0\t1\n"


@pytest.mark.parametrize(
    "text",
    [
        WPL,
        WPL.replace("\n", "\r\n\r\n"),
        WPL.replace("\t", " "),
        WPL.replace("\t", ","),
        WPL.replace("\t", ";").replace(".", ","),
    ],
)
def test_mission_planner_files(text):
    expected = [[0, 0, 0, 40], [NORTH_M / 15, 0, NORTH_M, 40]]
    assert knots(text, "a.waypoints") == pytest.approx(np.array(expected), abs=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        "x,y,z\n0,0,50\n30,0,50\n",
        "time;x;y;z\n01.03.2024 10:00:59;0;0;50\n01.03.2024 10:01:01;30;0;50\n",
        "Time (ms);Alt;Y;X\n5000;50;0;0\n7000;50;0;30\n",
        "timestamp,x,y,altitude_m\n2024-03-01T23:59:59Z,0,0,50\n2024-03-02T00:00:01Z,30,0,50\n",
    ],
)
def test_waypoint_tables_and_logs(text):
    assert knots(text, "a.csv").tolist() == [[0, 0, 0, 50], [2, 30, 0, 50]]


@pytest.mark.parametrize(
    ("name", "text", "changes", "words"),
    [
        (
            "a.plan",
            plan(item(16, 45, 7, 50), item(16, 45, 7, 18)),
            {"uav__min_altitude_m": 31},
            "a.plan, item 2 is at 18 m, below uav.min_altitude_m = 31",
        ),
        (
            "a.plan",
            plan(item(16, 45, 7, 500)),
            {"channel__backhaul": "3gpp-uma"},
            "item 1 is at 500 m, above",
        ),
        ("a.plan", plan(item(16, 45, 7, 450, frame=0), home=None), {}, "set cell.ground_amsl_m"),
        ("a.plan", plan(item(16, 45, 7, 50, frame=1)), {}, "item 1 has frame 1"),
        (
            "a.plan",
            plan(item(18, 45, 7, 50)),
            {},
            "item 1 has MAVLink command 18 (MAV_CMD_NAV_LOITER_TURNS)",
        ),
        (
            "a.plan",
            plan({"type": "ComplexItem", "complexItemType": "StructureScan"}),
            {},
            "item 1 is a StructureScan",
        ),
        ("a.plan", plan({"command": 16}), {}, "item 1 has no 'params'"),
        ("a.plan", plan(item(206, frame=2)), {}, "no item with a position"),
        ("a.plan", plan(item(16, 7, 45, 50)), {}, "look swapped"),
        ("a.plan", '{"mission":\n[', {}, "line 2: not valid JSON"),
        ("a.waypoints", WPL + "3\t0\t3\t16\n", {}, "line 5: expected 12 numbers"),
        ("a.waypoints", WPL, {"uav__max_speed_mps": 0}, "item 2 cannot be reached"),
        ("a.waypoints", WPL, {"uav__battery_j": 16000}, "cannot fly uav.path"),
        ("a.csv", "t,x,y,z\n0,0,0,50\n1,40,0,50\n", {}, "line 3 needs 40 m/s"),
        ("a.csv", "t,x,y,z\n5,0,0,50\n4,1,0,50\n", {}, "line 3: its time is not after"),
        ("a.csv", "x,y\n0,0\n", {}, "no column z"),
    ],
)
def test_what_cannot_be_flown_is_named(name, text, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        knots(text, name, **changes)


def test_a_log_of_the_release_at_full_speed_is_kept_as_it_is():
    assert knots("t,x,y,z\n0,0,0,50\n1,15,0,50\n", "a.csv").tolist() == [
        [0, 0, 0, 50],
        [1, 15, 0, 50],
    ]


@pytest.mark.parametrize(
    ("items", "words"),
    [
        (
            [item(5000, 45, 7), item(2500), item(94, 45, 7, 9)],
            "item 4 has MAVLink command 94 (MAV_CMD_NAV_PAYLOAD_PLACE)",
        ),
        ([item(192, 45, 7, 60)], "(MAV_CMD_DO_REPOSITION)"),
        ([item(186, params=(80, 3, 0, 0))], "(MAV_CMD_DO_CHANGE_ALTITUDE)"),
        ([item(54321)], "command 54321 (unknown to MAVLink)"),
        ([item(93, params=(-1, 10, 0, 0))], "waits for a time of day"),
        ([item(93, params=(0, 10, 30, 0))], "waits for a time of day"),
        ([item(601, params=(4, 1, 0, 0))], "jumps to tag 4, which does not exist"),
        (
            [item(112, params=(5, 0, 0, 0)), item(178, params=(1, 3, 0, 0))],
            "DO_CHANGE_SPEED waits for CONDITION_DELAY",
        ),
    ],
)
def test_a_command_that_may_change_the_route_is_never_passed_over(items, words):
    with pytest.raises(InputError, match=re.escape(words)):
        knots(plan(item(16, 45, 7, 50), *items))


def test_descent_has_its_own_speed_and_the_slower_direction_decides():
    down = item(178, params=(3, 2, 0, 0))
    found = knots(plan(item(16, 45, 7, 90), down, item(16, 45.001, 7, 50), item(16, 45, 7, 48)))
    assert np.diff(found[:, 0]) == pytest.approx([40 / 2, NORTH_M / 10], abs=1e-3)


def test_what_is_passed_over_is_named(capsys):
    knots(plan(item(16, 45, 7, 50), item(183), item(17), item(16, 45.001, 7, 50)))
    said = capsys.readouterr().err
    assert all(words in said for words in ("DO_SET_SERVO", "follows LOITER_UNLIM"))


def test_a_copter_takes_off_where_it_landed_and_never_downward():
    text = plan(
        *(item(22, alt=50), item(22, 45.5, 7, 30), item(21, 45.001, 7), item(16, 45.5, 7, 50)),
        *(item(178, params=(1, 5, 0, 0)), item(22, 45.5, 7, 20), item(20), item(22, alt=70)),
    )
    flights = [knots(text, path_file__part=part)[:, [0, 2, 3]] for part in (1, 2, 3)]
    assert flights[0] == pytest.approx(
        np.array([[0, 0, 50], [NORTH_M / 10, NORTH_M, 50]]), abs=2e-3
    )
    assert flights[1] == pytest.approx(np.array([[0, NORTH_M, 20], [NORTH_M / 5, 0, 20]]), abs=2e-3)
    assert flights[2].tolist() == [[0, 0, 70]]


def test_no_command_that_keeps_the_route_is_one_of_motion_by_its_name():
    kept = [entry for number, entry in enums["MAV_CMD"].items() if commands.is_harmless(number)]
    moving = (
        "LAND$|TAKEOFF|WAYPOINT|LOITER|REPOSITION|CHANGE_|SET_MODE|FOLLOW|ORBIT|JUMP|PAUSE|DELAY"
    )
    assert len(kept) > 60 and not [each.name for each in kept if re.search(moving, each.name)]
