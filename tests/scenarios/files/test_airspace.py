"""No-fly zones as states, the FAA and ground stations publish them."""

import json
import re

import numpy as np
import pytest
import shapely
from helpers import settings_with
from matplotlib.figure import Figure
from user_files import BS, EAST_M, NORTH_M, box, geojson, read

import results
import scenarios
from models import InputError
from results.plots.plans import draw_cell
from simcore import run_campaign

SQUARE = box(40, 70)
GROUND = {"cell__ground_amsl_m": 400, "cell__geoid_height_m": 48}


def zones(content, name="a.json", **changes):
    return read("uav.no_fly", content, name, **BS, **changes).uav.no_fly or []


def heights(found):
    return [(zone.get("floor_m", 0), zone.get("top_m", np.inf)) for zone in found]


def with_properties(**given):
    return geojson(("Polygon", [SQUARE], given))


def with_layer(lower, upper, reference, **more):
    layer = {
        "lower": lower,
        "upper": upper,
        "lowerReference": reference,
        "upperReference": reference,
    }
    return geojson(("Polygon", [SQUARE], {"type": "PROHIBITED"}, {"layer": layer | more}))


def kml(*geometries):
    marks = (f"<Placemark><MultiGeometry>{each}</MultiGeometry></Placemark>" for each in geometries)
    return f"<kml><Document>{''.join(marks)}</Document></kml>"


def face(points, more="<altitudeMode>relativeToGround</altitudeMode>"):
    ring = " ".join(",".join(map(str, point)) for point in points)
    return f"<Polygon>{more}<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs></Polygon>"


def at(z_m):
    return [[*point, z_m] for point in SQUARE]


WALL = [at(50)[0], at(50)[1], at(90)[1], at(90)[0], at(50)[0]]


@pytest.mark.parametrize(
    ("content", "changes", "expected"),
    [
        (with_layer(100, 400, "AGL", uom="ft"), {}, (30.48, 121.92)),
        (with_layer(0, 500, "AMSL"), GROUND, (0, 100)),
        (with_layer(498, 548, "WGS84", uom="m"), GROUND, (50, 100)),
        (with_properties(floor_m=20, top_m="80"), {}, (20, 80)),
        (with_properties(lowerLimit="0", upperLimit="300", uomDimensions="FT", upperVerticalReference="AGL"), {}, (0, 91.44)),
        (with_properties(Floor="Surface", Ceiling="400' AGL"), {}, (0, 121.92)),
        (with_properties(lower="1500 ft AMSL", upper="FL95"), GROUND, (57.2, 2495.6)),
        (with_properties(LOWER_VAL=700, LOWER_UOM="FT", LOWER_CODE="SFC", UPPER_VAL="UNL"), {}, (213.36, np.inf)),
        (with_properties(CEILING="100", UNIT="Feet"), {}, (30.48, np.inf)),
        (with_properties(CEILING=100, UNIT="Feet"), {"no_fly_file__columns__top": "ceiling"}, (0, 30.48)),
        (with_properties(upperLimit=90), {}, (0, np.inf)),
        (with_properties(bovengrens=1500), {"no_fly_file__columns__top": "bovengrens", "no_fly_file__units__top": "ft", "no_fly_file__heights": "sea"} | GROUND, (0, 57.2)),
        (with_properties(floor_m=50, upper=400), {"no_fly_file__units__top": "ft"}, (50, 121.92)),
        (with_properties(lower="20 m AGL", upper=95, upper_uom="FL"), {"no_fly_file__units__top": "ft", "no_fly_file__heights": "sea"} | GROUND, (20, 2495.6)),
        (with_properties(LOWER_VAL=0, UPPER_VAL=-9998, UPPER_UOM="FT", UPPER_CODE="MSL"), GROUND, (0, np.inf)),
        (with_properties(UPPER_VAL=600, UPPER_UOM="FL", UPPER_CODE="UNLTD"), {}, (0, np.inf)),
        (with_properties(ceiling=120, unit="m"), {}, (0, np.inf)),
        (with_properties(FLOOR=None, CEILING=120, UNIT="m"), {}, (0, 120)),
        (with_properties(oben_wert=2500, oben_unit="ft", oben_ref="MSL"), {"no_fly_file__columns__top": "oben_wert"} | GROUND, (0, 362)),
        (with_properties(lowerLimit={"value": 100, "unit": 1.0, "referenceDatum": 0}, upperLimit={"value": 65, "unit": 6, "referenceDatum": 2}), GROUND, (30.48, 1581.2)),
        (with_properties(lower="1,500 ft AGL", upper="3.500 FT ALT"), GROUND, (457.2, 666.8)),
        (with_properties(top_m=80, upper_code="A12", floor=1, unit="3rd Brigade"), {}, (0, 80)),
        (with_layer(0, 0, "AGL"), {}, (0, np.inf)),
        (kml(face(at(90), "<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode>")), {}, (0, 90)),
        (kml(face(at(490), "<extrude>1</extrude><altitudeMode>absolute</altitudeMode>")), GROUND, (0, 90)),
        (kml(face(at(90), "<extrude>1</extrude>")), {}, (0, np.inf)),
        (kml(face(at(90))), {}, (0, np.inf)),
        (kml(face(at(50)) + face(WALL) + face(at(90)[::-1])), {}, (50, 90)),
    ],
)  # fmt: skip
def test_floors_and_tops(content, changes, expected):
    assert heights(zones(content, **changes)) == [pytest.approx(expected)]


def test_a_limit_that_cannot_be_read_is_named_though_others_can(capsys):
    found = zones(geojson(*(("Polygon", [SQUARE], {"upper": top}) for top in ("90 m", "by NOTAM"))))
    assert heights(found) == [(0, 90), (0, np.inf)]
    assert "stays closed: 'upper' 'by notam'" in capsys.readouterr().err


def test_a_placemark_may_have_several_solids_and_a_bare_ring(capsys):
    upper = [[lon, lat, z_m + 100] for lon, lat, z_m in WALL]
    tiers = "".join(map(face, [at(50), WALL, at(90), at(150), upper, at(190)]))
    ring = re.search("<LinearRing>.*</LinearRing>", face(box(80, 90)))[0]
    found = zones(kml(tiers + ring).replace("<Document>", "<Document><NetworkLink/>"))
    assert heights(found) == [(50, 90), (150, 190), (0, np.inf)]
    assert "Left out: 1 link to other KML files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("given", "radius_m", "words"),
    [
        ({"radius": 0.5, "unit": "km"}, 500, "radii in km"),
        ({"radius": 3, "radiusUnit": "NM"}, 5556, "radii in NM"),
        ({"radius_m": 30, "radius_unit": "NM"}, 30, "radii in m"),
        ({"radius": 30, "unit": "Police"}, 30, "radii taken as metres"),
    ],
)
def test_the_unit_of_a_radius_is_said(given, radius_m, words, capsys):
    assert zones(geojson(("Point", [7.1, 45], given)))[0]["radius_m"] == radius_m
    assert words in capsys.readouterr().err


def test_a_zone_may_be_all_the_world_but_one_country():
    world = [[-180, -90], [180, -90], [180, 90], [-180, 90], [-180, -90]]
    (zone,) = zones(geojson(("Polygon", [world, box(-900, 900, -900, 900)], {})))
    closed = shapely.Polygon(zone["polygon_m"], zone["holes_m"])
    assert shapely.contains_xy(closed, [0, 890, 910, 9000], 0).tolist() == [0, 0, 1, 1]


def test_older_forms_of_a_fence_and_of_ed269():
    corners = [point[::-1] for point in box(-300, 300, -300, 300)[:4]]
    (fenced,) = zones(json.dumps({"geoFence": {"version": 1, "polygon": corners}}))
    assert shapely.Polygon(fenced["holes_m"][0]).area == pytest.approx(360_000, rel=1e-3)
    (zone,) = zones(json.dumps([ed269() | {"geometry": ed269()["geometry"][0]}]))
    assert shapely.Polygon(zone["polygon_m"]).area == pytest.approx(900, rel=1e-3)


def test_a_changed_floor_is_named_when_a_campaign_grows(without_workers):
    def grow(floor_m):
        zones(with_properties(floor_m=floor_m))
        keys = {"cell.bs_lat_lon": [45, 7], "uav.no_fly": "a.json", "time.slots": 2}
        run_campaign(scenarios.load(set=keys), "a.h5", ["cellular"], floor_m)

    grow(1)
    with pytest.raises(InputError, match=r"no_fly\[0\]\.floor_m was 1.0 and is now 2.0"):
        grow(2)


def test_zones_hide_no_city_and_their_labels_no_other_label():
    listed = [{"centre_m": [0, 0], "radius_m": 900, "floor_m": m, "top_m": m + 9} for m in (200, 300, 400)]  # fmt: skip
    settings = settings_with({"uav.no_fly": listed, "cell.buildings": "urban"})
    axes = Figure(figsize=(3.5, 3.5)).add_subplot(xlim=(-215, 215), ylim=(-215, 215))
    draw_cell(axes, settings, np.zeros((1, 3)))
    filled = [each for each in axes.collections if each.get_paths() and each.get_facecolor().size]
    assert len(max(filled, key=lambda each: each.zorder).get_paths()) > 3
    boxes = [text.get_window_extent() for text in axes.texts]
    assert [each.count_overlaps(boxes) for each in boxes] == [1, 1, 1]


def ed269(restriction="PROHIBITED", **shape):
    volume = {
        "uomDimensions": "FT",
        "lowerLimit": "0",
        "upperLimit": None,
        "lowerVerticalReference": "AGL",
    }
    shape = shape or {"type": "Polygon", "coordinates": [SQUARE]}
    return {
        "type": "COMMON",
        "restriction": restriction,
        "geometry": [volume | {"horizontalProjection": shape}],
    }


@pytest.mark.parametrize("wrap", [lambda z: {"UASZoneList": z}, lambda z: z, lambda z: z[0]])
def test_an_ed269_radius_has_the_unit_of_its_heights(wrap):
    (zone,) = zones(json.dumps(wrap([ed269(type="Circle", center=[7.001, 45], radius=100)])))
    assert zone == {"centre_m": pytest.approx([EAST_M, 0], abs=2e-3), "radius_m": 30.48}


def test_kinds_of_restriction(capsys):
    kinds = ["PROHIBITED", "REQ_AUTHORISATION", "CONDITIONAL", "NO_RESTRICTION"]
    content = json.dumps({"features": [*map(ed269, kinds)]})
    assert len(zones(content)) == 3
    assert "1 'authorisation', 1 'conditional' (no_fly_file.permitted" in capsys.readouterr().err
    assert len(zones(content, no_fly_file__permitted="authorisation,conditional")) == 1
    assert zones(json.dumps([ed269("NO_RESTRICTION")])) == []


def fence(*items):
    rows = [(0, 0, 16, 0, 45, 7), *((0, 0, *each) for each in items)]
    lines = (f"{n} 0 {frame} {command} {p} 0 0 0 {lat} {lon} 0 1" for n, (_, frame, command, p, lat, lon) in enumerate(rows))  # fmt: skip
    return "\n".join(["QGC WPL 110", *lines])


def corners(command, ring):
    return [(command, 4, lat, lon) for lon, lat in ring[:4]]


def test_mission_planner_fences():
    wide = box(-300, 300, -300, 300)
    found = zones(fence(*corners(5002, SQUARE), *corners(5002, box(80, 90)), (5004, 12, 45.001, 7), *corners(5001, wide)))  # fmt: skip
    areas_m2 = [shapely.Polygon(z.get("holes_m", [z.get("polygon_m")])[0]).area for z in found]
    assert areas_m2 == pytest.approx([900, 300, 0, 360_000], rel=1e-3)
    assert found[2] == {"centre_m": pytest.approx([0, NORTH_M], abs=2e-3), "radius_m": 12}
    lines = ["#saved by APM Planner", "45 7", *(f"{lat} {lon}" for lon, lat in wide)]
    (zone,) = zones("\r\n".join(lines), "a.fen")
    assert shapely.Polygon(zone["holes_m"][0]).area == pytest.approx(360_000, rel=1e-3)


def national(*more):
    """With a zone from the BS to far away, a broken one, and one that would need the ground."""
    return geojson(
        ("Polygon", [box(500, 400_000, -90, 90)], {"floor_m": 150}),
        ("Polygon", [[SQUARE[n] for n in (0, 1, 3, 2, 0)]], {}),
        ("Polygon", [box(30_000, 31_000, 900, 990)], {}),
        (
            "Polygon",
            [box(300_000, 301_000)],
            {"upper": "by NOTAM", "uom": "m", "lower": "9 m AMSL"},
        ),
        ("Polygon", [[[179, 44], [-179, 44], [-179, 46], [179, 44]]], {}),
        *more,
    )


def test_a_national_file_is_cut_to_what_the_uav_could_reach(capsys):
    long, *mended = (shapely.Polygon(zone["polygon_m"]) for zone in zones(national()))
    assert long.bounds[0] == pytest.approx(500, abs=0.1) and 10_000 < long.bounds[2] < 12_000
    assert shapely.area(mended) == pytest.approx([225, 225], rel=1e-3)
    assert "3 zones over 10 km from the BS" in capsys.readouterr().err
    assert len(zones(national(), time__slots=2000)) == 4
    assert len(zones(national(), uav__start_m=[[0, 0, 99], [9500, 900, 99]])) == 4


def test_a_campaign_among_published_zones_stands_alone_and_grows(without_workers):
    zones(national())
    keys = {"cell.bs_lat_lon": [45, 7], "uav.no_fly": "a.json", "time.slots": 2}
    for dbm in (5, 11):
        done = run_campaign(scenarios.load(set=keys, sweep={"ues.max_power_dbm": [dbm]}), "a.h5", ["chaser"], 1)  # fmt: skip
    assert results.audit(done)[1:] == (2, 0, [])


@pytest.mark.parametrize(
    ("content", "changes", "words"),
    [
        (with_layer(0, 500, "AMSL"), {}, "0 m above sea level, and the ground level is unknown; set cell.ground_amsl_m"),
        (with_layer(0, 50, "QFE"), {}, "the reference 'qfe' is unknown; set no_fly_file.heights"),
        (with_layer(0, 50, "AGL", uom="yd"), {}, "the unit 'yd' is unknown; set no_fly_file.units"),
        (with_layer(90, 50, "AGL"), {}, "floor_m is 90, and should be below top_m"),
        (with_properties(top_m="high"), {}, "feature 1: 'top_m' is 'high', which is no height"),
        (with_properties(upper=9), {"no_fly_file__columns__top": "uper"}, "no such property; did you mean 'upper'"),
        (with_properties(), {"no_fly_file__permitted": ["authorization"]}, "did you mean 'authorisation'"),
        (geojson(("Polygon", [[point[::-1] for point in SQUARE]], {})), {}, "look swapped"),
        (json.dumps([ed269(type="Circle", center=[7, 45])]), {}, "zone 1 is no ED-269 zone: it has no 'radius'"),
        (fence(*corners(5002, SQUARE)[:3]), {}, "item 1 begins a polygon of 4 corners"),
        (fence(*corners(5001, SQUARE), (5003, 30, 45, 7)), {}, "2 inclusion fences with no place in common"),
        (fence(*corners(5002, SQUARE)), {"no_fly_file__heights": "sea"}, "does not apply"),
        ("lat,lon\n45,7", {}, "no-fly zones are read from GeoJSON, ED-269"),
    ],
)  # fmt: skip
def test_refusals(content, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        zones(content, **changes)
