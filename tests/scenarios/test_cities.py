"""Buildings: reading them, the losses that they give, and flying among them."""

import json
from pathlib import Path

import h5py
import numpy as np
import oracle
import pytest
import shapely
from helpers import first_state, loss_db, settings_with, slots_of

import results
import scenarios
from models import InputError
from results import plots
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.maps import city_of
from scenarios.worlds.world import World
from schedulers import Decision, best_assignment, best_position, evaluate
from simcore import gap, run_campaign

WALL = {"polygon_m": [[40, -50], [60, -50], [60, 50], [40, 50]], "height_m": 80}
ONE_WALL = {
    "cell.buildings": [WALL],
    "ues.positions": [[100, 0], [-100, 0]],
    "uav.start_m": [0, 0, 100],
}


@pytest.mark.parametrize("name", ["urban", "high-rise"])
def test_loss_is_free_space_and_the_excess_for_the_sight_that_shapely_finds(name):
    blocked = []
    for seed in range(20):
        changes = {
            "cell.buildings": {"environment": name, "seed": seed % 2},
            "uav.start_altitude_m": [200, 300],
        }
        state, solids = first_state(changes, seed), city_of(settings_with(changes)).solids
        at_m = np.random.default_rng(seed).uniform([-200, -200, 31], [200, 200, 150])
        for node_m, found_db in zip(
            [*state.ue_position_m, oracle.BS_M], loss_db(state, at_m), strict=True
        ):
            near = shapely.intersects(solids.footprints, shapely.LineString([node_m[:2], at_m[:2]]))
            is_blocked = any(
                oracle.passes_through(node_m, at_m, *each)
                for each in zip(*solids.where(near)[:2], strict=True)
            )
            free_db = 20 * np.log10(4 * np.pi * 1e9 * np.linalg.norm(node_m - at_m) / 299_792_458)
            assert found_db == pytest.approx(free_db + (20 if is_blocked else 1))
            blocked.append(is_blocked)
        assert state.snr_per_watt(at_m).access == pytest.approx(
            state.mean_snr_per_watt(at_m)[0][:, None] * state.problem.fading_access
        )
    assert 10 <= sum(blocked) <= len(blocked) - 10


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("suburban", (0.1, 750, 8)),
        ("urban", (0.3, 500, 15)),
        ("dense-urban", (0.5, 300, 20)),
        ("high-rise", (0.5, 300, 50)),
    ],
)
def test_a_made_up_city_has_the_three_figures_of_itu_r_p_1410(name, figures):
    changes = {"cell.buildings": name, "uav.start_m": [0, 0, 300]}
    small, large = (
        city_of(settings_with(changes | {"cell.radius_m": radius_m})).solids
        for radius_m in (100, 1000)
    )
    area_m2 = (
        shapely.total_bounds(large.footprints)[2:].sum()
        + 1000 * (1 - figures[0] ** 0.5) / figures[1] ** 0.5
    ) ** 2
    found = (
        shapely.area(large.footprints).sum() / area_m2,
        1e6 * len(large.top_m) / area_m2,
        np.sqrt(np.mean(large.top_m**2) / 2),
    )
    assert found == pytest.approx(figures, rel=0.04)
    assert (large.top_m[: len(small.top_m)] == small.top_m).all()


def test_a_3gpp_link_takes_its_state_from_the_buildings_and_the_power_law_does_not():
    def direct_db(changes):
        return World(
            Deployment(settings_with(ONE_WALL | {"ues.height_m": 1.5} | changes)), 0
        ).direct_loss_db

    uma = {"channel.direct": "3gpp-uma"}
    never, always = (
        direct_db(uma | {"channel.direct_los": state}) for state in ("never", "always")
    )
    assert direct_db(uma).tolist() == [never[0], always[1]]
    assert (direct_db({}) == direct_db({"cell.buildings": "none"})).all()
    aerial = first_state(ONE_WALL | {"channel.backhaul": "3gpp-uma"})
    in_sight_db = 28 + 22 * np.log10(np.hypot(100, 20))
    assert loss_db(aerial, [-100, 0, 50])[-1] == pytest.approx(in_sight_db)
    assert loss_db(aerial, [100, 0, 50])[-1] > in_sight_db + 10


@pytest.mark.parametrize("placement", ["uniform", "ring", "clusters"])
@pytest.mark.parametrize("mobility", ["random-waypoint", "gauss-markov"])
def test_ues_are_drawn_and_walk_outdoors(placement, mobility):
    changes = {
        "cell.buildings": "dense-urban",
        "ues.placement": placement,
        "ues.mobility": mobility,
        "ues.count": 30,
        "ues.speed_mps": 6,
        "time.slots": 60,
    }
    world, track_m = World(Deployment(settings_with(changes)), 1), []
    for slot in range(60):
        world.advance_to(slot)
        track_m.append(world.ue_position_m[:, :2])
    walks = shapely.linestrings(np.swapaxes(track_m, 0, 1))
    assert not shapely.intersects(
        walks, shapely.union_all(world.deployment.city.solids.footprints)
    ).any()
    assert shapely.length(walks).mean() > 0.4 * 6 * 59


def test_the_bs_may_stand_on_a_roof_and_a_ue_indoors_is_reported(capsys):
    house = {"polygon_m": [[-9, -9], [9, -9], [9, 9], [-9, 9]], "height_m": 30}
    settings_with(
        {"cell.buildings": [house, WALL], "ues.positions": [[90, 0], [50, 0], [50, 0, 81]]}
    )
    assert "out of all sight: UE 1, first at [50.0, 0.0, 0.0] m" in capsys.readouterr().err
    with pytest.raises(InputError, match="inside a building, whose roof is at 30 m"):
        settings_with({"cell.buildings": [house], "cell.bs_height_m": 25})


def test_buildings_are_no_fly_zones_with_a_margin():
    state = first_state(ONE_WALL | {"uav.start_m": [30, 0, 81], "uav.max_speed_mps": 50})

    def violation(at_m):
        return evaluate(state, Decision.idle(state).replace(uav_position_m=at_m)).violation

    assert "building 0 or the 2 m around it" in violation([70, 0, 81])
    assert violation([38.1, 0, 60])
    assert violation([37.9, 0, 60]) is violation([70, 0, 86.1]) is None


def test_the_position_search_finds_its_way_out_of_a_shadow():
    changes = ONE_WALL | {
        "ues.positions": [[100, 0]],
        "uav.start_m": [20, 0, 150],
        "ues.max_power_dbm": 5,
        "radio.access_snr_floor": 1,
    }
    state = first_state(changes | {"radio.direct_snr_floor": 1e9})
    start = best_assignment(state, Decision.idle(state))
    moved = best_position(state, start)
    assert loss_db(state, start.uav_position_m)[0] - loss_db(state, moved.uav_position_m)[0] > 18
    assert evaluate(state, moved).objective > 1.5 * evaluate(state, start).objective


@pytest.mark.parametrize(
    "more",
    [
        {},
        {
            "uav.count": 2,
            "uav.max_acceleration_mps2": 3,
            "uav.end_m": "start",
            "radio.relay": "decode",
        },
    ],
)
def test_campaigns_in_a_city_keep_out_of_its_buildings(more, without_workers):
    scenario = scenarios.load("city", {"time.slots": 15, "uav.start_altitude_m": [20, 40]} | more)
    names = ["lookahead", "jmstp", "centroid"] + ["chaser", "matching", "round-robin"] * (not more)
    done, solids = run_campaign(scenario, "a.h5", names, 2), city_of(scenario.settings).solids
    assert done.failures() == []
    assert results.audit(done).passed
    overflown = 0
    for flown_m in (each for name in names for each in done.flown_m(0, name, 0)):
        near = solids.where(
            shapely.intersects(solids.footprints, shapely.LineString(flown_m[:, :2]))
        )
        assert not any(
            oracle.passes_through(*flown_m[slot : slot + 2], *each)
            for slot in range(15)
            for each in zip(*near[:2], strict=True)
        )
        overflown += len(near.top_m)
    assert overflown > 0
    assert gap(done, sample=3)["mean"].max() <= 1 + 1e-9


def test_lookahead_gains_from_the_map(without_workers):
    scenario = scenarios.load(
        "city", {"schedulers.blind.use": "lookahead", "schedulers.blind.use_map": False}
    )
    done = run_campaign(
        scenario, "a.h5", ["lookahead", "blind", "chaser", "jmstp"], 12, record="summary"
    )
    assert list(results.compare(done, "lookahead", "pf_utility").verdict) == ["worse"] * 3


def square(number, size=1e-4):
    x, y = 11.5 + 5e-4 * number, 48.1
    return [[x, y], [x + size, y], [x + size, y + size], [x, y + size], [x, y]]


def write_map(features, **more):
    listed = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": at}, "properties": tags}
        for kind, at, tags in features
    ]
    Path("city.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": listed} | more)
    )
    return {"cell.buildings": "city.geojson", "cell.bs_lat_lon": [48.0995, 11.5]}


def test_heights_in_all_their_spellings(capsys):
    heights = [
        ({"height": 12}, 12), ({"height": "12.5"}, 12.5), ({"height": "7 m"}, 7), ({"height": "7,5m"}, 7.5), ({"HEIGHT": "100 ft"}, 30.48),
        ({"height": "10'6\""}, 3.2004), ({"height": None, "building:levels": "4"}, 12), ({"building_levels": 2.0}, 6), ({"tags": {"height": "9"}}, 9),
        ({"height": "tall", "building:levels": 5}, 15), ({"height": "12;15"}, 15), ({"height": "1,200"}, 10), ({"height": -3}, 10), ({"roof_hgt": 40}, 10),
    ]  # fmt: skip
    changes = write_map(
        [
            ("Polygon", [square(n)], {"building": "yes"} | tags)
            for n, (tags, _) in enumerate(heights)
        ]
    )
    assert city_of(settings_with(changes)).solids.top_m == pytest.approx(
        [height_m for _, height_m in heights]
    )
    said = capsys.readouterr().err
    for part in (
        "8 with a height, 3 with levels of 3 m",
        "3 at the default of 10 m",
        "3 values that could not be a height",
        "'roof_hgt'",
    ):
        assert part in said


def test_holes_multipolygons_broken_outlines_and_other_features(capsys):
    house, corners = {"building": "house"}, square(4)
    changes = write_map(
        [
            ("Polygon", [square(0, 4e-4), (np.array(square(0)) + 1e-4).tolist()], house),
            ("MultiPolygon", [[square(1)], [square(2)]], house),
            ("LineString", square(3), house),
            ("Polygon", [[corners[n] for n in (0, 1, 3, 2, 0)]], house),
            ("Polygon", [square(5)], {"leisure": "park"}),
            ("Point", [11.5, 48.1], house),
        ]
    )
    one_m2 = 11.119 * 7.4485
    assert shapely.area(
        city_of(settings_with(changes)).solids.footprints
    ) / one_m2 == pytest.approx([15, 1, 1, 1, 0.25, 0.25], rel=2e-3)
    assert (
        "Left out: 1 polygon with no building tag; 1 feature with no polygon; the property 'leisure'."
        in capsys.readouterr().err
    )


def test_a_projected_file_is_refused_by_name():
    in_metres = [("Polygon", [[[691000, 5334000], [691010, 5334000], [691010, 5334010]]], {})]
    with pytest.raises(InputError, match=r"is projected \(EPSG::25832"):
        settings_with(
            write_map(
                in_metres,
                crs={"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}},
            )
        )
    with pytest.raises(InputError, match="projected"):
        settings_with(write_map(in_metres))


def test_the_geometry_is_stored_once_and_the_file_stands_alone(cli, without_workers):
    changes = write_map(
        [
            (
                "Polygon",
                [np.add(square(n % 30 - 15, 3e-4), [0, 5e-4 * (n // 30)]).tolist()],
                {"height": 9 + n / 9},
            )
            for n in range(900)
        ]
    )
    run_campaign(
        scenarios.load(set=changes, sweep={"ues.max_power_dbm": [8, 11]}), "a.h5", ["lookahead"], 1
    )
    assert (
        cli(
            "show",
            "--set",
            "cell.buildings=city.geojson",
            "--set",
            "cell.bs_height_m=200",
            "--set",
            "uav.start_m=[0,0,220]",
            "--coverage-from",
            "0,9,150",
            "-o",
            "a.png",
        ).status
        == 0
    )
    Path("city.geojson").unlink()
    with h5py.File("a.h5") as file:
        assert json.loads(file["points/0001/scenario"][()])["parts"]["cell.buildings"] == {
            "same_as_point": 0
        }
    assert results.audit("a.h5").passed
    assert len(plots.flight_map("a.h5", 1).axes[0].collections[0].get_paths()) == 900


def test_a_graph_says_which_links_are_in_sight(without_workers):
    graph = run_campaign(
        scenarios.load(set=ONE_WALL | {"ues.max_power_dbm": 30}), "a.h5", ["cellular"], 1
    ).graph()
    assert {ue: is_seen for ue, _, is_seen in graph.edges(data="in_sight")} == {
        "ue0": False,
        "ue1": True,
    }


@pytest.mark.parametrize(
    ("model", "los", "span_m"),
    [("3gpp-uma", "always", 37), ("3gpp-umi", "never", 13), ("3gpp-rma", "never", 120)],
)
def test_shadowing_decorrelates_with_distance(model, los, span_m):
    changes = {
        "channel.direct": model,
        "channel.direct_los": los,
        "ues.height_m": 1.5,
        "ues.count": 4000,
        "radio.subchannels": 1,
    }
    shadowed, plain = (
        World(
            Deployment(
                settings_with(
                    changes | {"channel.shadowing": on, "channel.shadowing_decorrelates": on}
                )
            ),
            0,
        )
        for on in (True, False)
    )
    start_m, shadows_db = plain.ue_position_m, []
    for step in range(5):
        for world in (shadowed, plain):
            world.place_ues(np.add(start_m, [5 * step, 0, 0]))
        shadows_db.append(shadowed.direct_loss_db - plain.direct_loss_db)
    assert np.corrcoef(shadows_db)[0] == pytest.approx(np.exp(-5 * np.arange(5) / span_m), abs=0.05)
    assert np.std(shadows_db[-1]) == pytest.approx(np.std(shadows_db[0]), rel=0.06)


def test_a_building_may_stand_where_no_bs_is():
    tower = [{"polygon_m": [[-20, -20], [20, -20], [20, 20], [-20, 20]], "height_m": 60}]
    changes = {"cell.buildings": tower, "radio.relay": "base-station", "time.slots": 2}
    with pytest.raises(InputError, match="puts the BS inside a building"):
        slots_of("jmstp", changes)
    assert slots_of("jmstp", changes | {"cell.has_bs": False})[-1].rate_bps_hz.any()
