"""Ways round zones: as short as can be, among any number of them, up to the stated limits."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
import shapely
from helpers import first_state, settings_with
from oracle import passes_through

from models import InputError
from models.motion.limits.contingency import ContingencyPlanner
from models.space.solids import met_by
from scenarios.worlds.airspace import MissionLimits
from schedulers import Decision, Scheduler, clip_move
from simcore import Simulation

WALL = {"polygon_m": [[20, -60], [40, -60], [40, 60], [20, 60]]}
BEHIND_THE_WALL = {
    "time.slots": 40,
    "ues.max_power_dbm": 5,
    "ues.positions": [[200, 0]],
    "uav.start_m": [-50, 0, 80],
}
POSTS = [
    {"centre_m": [x_m, y_m], "radius_m": 4}
    for x_m, y_m in itertools.product(range(-300, 301, 20), repeat=2)
]
HIGH_RISE_PITCH_M = 1000 / math.sqrt(300)


class MakesFor(Scheduler):
    def __init__(self, target_m):
        self.target_m = target_m

    def schedule(self, state):
        return Decision.idle(state).replace(uav_position_m=clip_move(state, self.target_m))


def way_m(changes, start_m, target_m, slots):
    """The length flown to a target, which must be reached."""
    played, changes = [], changes | {"uav.start_m": start_m, "time.slots": slots}
    Simulation(settings_with(changes), MakesFor(target_m), 0, [played.append]).run()
    flown_m = np.array([start_m, *(slot.decision.uav_position_m for slot in played)])
    assert flown_m[-1] == pytest.approx(target_m, abs=1e-6)
    return np.linalg.norm(np.diff(flown_m, axis=0), axis=1).sum()


def shortest_m(polygons, start_m, end_m):
    """Dijkstra's algorithm on the whole graph of corners that see each other."""
    inner = shapely.union_all(polygons).buffer(-1e-6)
    nodes = [start_m, end_m, *map(tuple, shapely.get_coordinates(polygons).tolist())]
    pairs = list(itertools.combinations(nodes, 2))
    is_blocked = shapely.intersects(inner, shapely.linestrings(pairs))
    graph = nx.Graph()
    graph.add_weighted_edges_from(
        (*pair, math.dist(*pair)) for pair in itertools.compress(pairs, ~is_blocked)
    )
    return nx.dijkstra_path_length(graph, start_m, end_m)


def ring_m(corners, radius_m=50.0):
    """A cog, whose teeth no simplification removes."""
    turns = np.arange(corners) * math.tau / corners
    radii_m = radius_m + 3.0 * (np.arange(corners) % 2)
    return (radii_m[:, None] * np.c_[np.cos(turns), np.sin(turns)]).tolist()


@pytest.mark.parametrize("count", [0, 19, 10_000])
def test_far_zones_change_nothing(count):
    far = [
        {"centre_m": [5000 + 400 * (at % 100), 5000 + 400 * (at // 100)], "radius_m": 30}
        for at in range(count)
    ]
    run = Simulation(settings_with(BEHIND_THE_WALL | {"uav.no_fly": [WALL, *far]}), "lookahead")
    assert run.run()["sum_rate_bps_hz"] == pytest.approx(5.215, abs=5e-4)


@pytest.mark.parametrize(("count", "side_m", "most_longer"), [(12, 45, 1.02), (120, 16, 1.1)])
@pytest.mark.parametrize("seed", range(3))
def test_a_way_is_about_as_short_as_the_whole_graph_allows(count, side_m, most_longer, seed):
    """A bend costs a little, so a slightly longer way with fewer of them may be preferred."""
    rng = np.random.default_rng(seed)
    corners_m = rng.uniform(-130, 130, (count, 1, 2)) + rng.uniform(-side_m, side_m, (count, 3, 2))
    zones = [{"polygon_m": each} for each in corners_m.tolist()]
    slow = {"uav.no_fly": zones, "uav.max_speed_mps": 2}
    least_m = shortest_m(shapely.polygons(corners_m), (-190, 0), (190, 0))
    flown_m = way_m(slow, [-190, 0, 80], [190, 0, 80], 300)
    assert 380 < least_m <= flown_m <= most_longer * least_m


@pytest.mark.parametrize("half_width_m", [500, 3000])
def test_a_high_rise_city_is_crossed_under_a_low_ceiling(half_width_m):
    """The way along two streets is always open."""
    city = {
        "cell.buildings": {"environment": "high-rise", "half_width_m": half_width_m},
        "uav.max_altitude_m": 50,
    }
    start_m, end_m = [-7 * HIGH_RISE_PITCH_M, -5 * HIGH_RISE_PITCH_M, 45], [300, 0, 45]
    by_streets_m = 300 + 12 * HIGH_RISE_PITCH_M
    assert way_m(city | {"uav.end_m": end_m}, start_m, end_m, 100) <= by_streets_m


def test_a_yard_among_many_zones_has_no_way_in():
    yard = {"polygon_m": ring_m(8, 60), "holes_m": [ring_m(8, 40)]}
    mission = {"uav.start_m": [-290, 10, 80], "uav.end_m": [10, 10, 80], "time.slots": 200}
    first_state(mission | {"uav.no_fly": POSTS})
    with pytest.raises(InputError, match="no way between the no-fly zones"):
        settings_with(mission | {"uav.no_fly": [*POSTS, yard]})


def test_a_ragged_zone_is_flown_round_with_a_note(capsys):
    cog = {"uav.no_fly": [{"polygon_m": ring_m(4000)}]}
    assert way_m(cog, [-100, 0, 80], [100, 0, 80], 30) < 270
    assert "too many corners to fly round each" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        (lambda: [{"polygon_m": ring_m(20_002)}], "20,002 corners, .*20,000"),
        (
            lambda: [{"polygon_m": ring_m(20_000), "holes_m": [ring_m(4, 9)]}],
            "20,004 corners in one outline.*20,000",
        ),
        (lambda: [{"centre_m": [900, 0], "radius_m": 1}] * 100_001, "100,001 outlines.*100,000"),
    ],
)
def test_past_a_limit_zones_are_refused(zones, message):
    with pytest.raises(InputError, match=f"uav.no_fly.* has {message}"):
        settings_with({"uav.no_fly": zones()})


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("east_m", [0, 9000])
def test_a_thicket_of_walls_has_a_way_exactly_where_shapely_finds_one(seed, east_m):
    """Near the BS, and far from the many corners that are near it."""
    rng = np.random.default_rng(seed)
    middles_m, halves_m = rng.uniform(-150, 150, (170, 1, 2)), rng.normal(0, 14, (170, 1, 2))
    lines = shapely.linestrings(middles_m + halves_m * [[-1], [1]] + [east_m, 0])
    walls = shapely.buffer(lines, 1, cap_style="flat")
    zones = [{"polygon_m": shapely.get_coordinates(wall)[:-1].tolist()} for wall in walls]
    mission = MissionLimits(
        settings_with({"uav.no_fly": [*zones, *POSTS[:30]], "uav.end_m": "start"})
    )
    # A gap of a few centimetres may count as open or as closed.
    narrow, wide = (
        shapely.get_parts(shapely.box(-500, -500, 9500, 500) - shapely.union_all(walls).buffer(m))
        for m in (0.3, 0.0)
    )
    outcomes = set()
    for ends_m in rng.uniform(-140, 140, (60, 2, 2)) + np.array([east_m, 0]):
        is_open, may_be_open = (
            shapely.contains(parts, shapely.multipoints(ends_m)).any() for parts in (narrow, wide)
        )
        start_m, end_m = ((*at_m, 80.0) for at_m in ends_m.tolist())
        is_found = (
            ContingencyPlanner(mission.airspace, end_m, 10_000).first_plan(start_m, math.inf)
            is not None
        )
        assert is_open <= is_found <= may_be_open
        outcomes.add(is_found)
    assert outcomes == {True, False}


def slab(west_m, east_m, half_m=3000, **heights):
    corners_m = [[west_m, -half_m], [east_m, -half_m], [east_m, half_m], [west_m, half_m]]
    return {"polygon_m": corners_m} | heights


@pytest.mark.parametrize(
    ("zones", "start_m", "end_m", "least_m", "most_m"),
    [
        ([slab(20, 40, floor_m=60)], (0, 0, 50), (60, 0, 60), 60.8, 60.9),  # beneath it
        ([slab(20, 40, floor_m=60)], (0, 0, 80), (60, 0, 80), 20 + 2 * 800**0.5, 100.2),  # a dive
        ([slab(20, 40, floor_m=40, top_m=85)], (0, 0, 80), (60, 0, 80), 61.2, 70.2),  # over it
        ([slab(20, 40, 5, floor_m=40)], (0, 0, 80), (60, 0, 80), 61.2, 63),  # round it
        ([slab(20, 40, floor_m=70), slab(20, 40, top_m=60)], (0, 0, 40), (60, 0, 40), 76.5, 100.2),  # a slit
        ([slab(-9, 20, floor_m=90), slab(20, 40, floor_m=45), slab(40, 99, floor_m=90)], (0, 0, 80), (60, 0, 80), 100.6, 130.2),
        ([slab(-20, 20, 20, floor_m=60, top_m=70)], (0, 0, 50), (0, 0, 80), 54.7, 87),  # out, up and back
        ([slab(-20, 20, 20, floor_m=60), slab(40, 50, top_m=90)], (0, 0, 50), (60, 0, 50), 107, 175),
    ],
)  # fmt: skip
def test_ways_past_zones_with_floors(zones, start_m, end_m, least_m, most_m):
    """The least is the taut string. The most has upright climbs."""
    changes = {"uav.no_fly": zones}
    assert least_m <= way_m(changes, start_m, end_m, 30) <= most_m
    assert least_m <= way_m(changes | {"uav.end_m": end_m}, start_m, end_m, 30)


def test_under_a_low_floor_buildings_are_flown_round():
    house = {"polygon_m": slab(20, 40, 10)["polygon_m"], "height_m": 70}
    changes = {"uav.no_fly": [slab(-99, 99, floor_m=60)], "cell.buildings": [house]}
    assert 67 < way_m(changes, (0, 0, 50), (60, 0, 50), 20) < 75


def test_a_route_may_touch_a_floor_but_not_slip_between_stacked_zones():
    route = {"uav.path": [[0, 0, 50], [60, 0, 50]]}
    settings_with(route | {"uav.no_fly": [slab(20, 40, floor_m=50), slab(40, 50, top_m=50)]})
    with pytest.raises(InputError, match=r"enters uav\.no_fly"):
        settings_with(route | {"uav.no_fly": [slab(20, 40, floor_m=50), slab(30, 50, top_m=50)]})
    with pytest.raises(InputError, match="floor_m is 50, and should be below top_m, 50"):
        settings_with({"uav.no_fly": [slab(20, 40, floor_m=50, top_m=50)]})


def test_a_target_within_a_raised_zone_is_approached_from_below():
    played, changes = [], {"uav.no_fly": [slab(20, 99, floor_m=60)], "uav.start_m": [0, 0, 80]}
    Simulation(settings_with(changes), MakesFor((70, 0, 80)), 0, [played.append]).run()
    assert played[-1].decision.uav_position_m == pytest.approx([70, 0, 60], abs=0.06)


@pytest.mark.parametrize("seed", range(4))
def test_no_plan_among_raised_zones_enters_one(seed):
    rng = np.random.default_rng(seed)
    lows_m = rng.uniform((-120, -120, 35), (60, 60, 110), (14, 3))
    highs_m = lows_m + rng.uniform((20, 20, 5), (120, 120, 40), (14, 3))
    boxes = list(zip(shapely.box(*lows_m.T[:2], *highs_m.T[:2]), highs_m[:, 2].tolist(), lows_m[:, 2].tolist(), strict=True))  # fmt: skip
    zones = [{"polygon_m": shapely.get_coordinates(box).tolist(), "top_m": top_m, "floor_m": floor_m} for box, top_m, floor_m in boxes]  # fmt: skip
    airspace, planned = MissionLimits(settings_with({"uav.no_fly": zones})).airspace, []
    for start_m, end_m in rng.uniform((-90, -90, 32), (120, 120, 150), (120, 2, 3)).tolist():
        if not any(passes_through(at_m, at_m, *box) for at_m in (start_m, end_m) for box in boxes):
            plan_m = ContingencyPlanner(airspace, end_m, 999).first_plan(tuple(start_m), math.inf)
            planned.append(plan_m is not None)
            flown_m = np.vstack([start_m, *(plan_m if planned[-1] else ())])
            assert (met_by(airspace.exact.zones, flown_m[:-1], flown_m[1:]) < 0).all()
    assert np.mean(planned) > 0.9
