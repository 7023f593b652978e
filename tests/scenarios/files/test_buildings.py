"""Buildings as OpenStreetMap, GDAL and cities publish them."""

import re

import pytest
import shapely
from user_files import BS, box, geojson, read

from models import InputError
from scenarios.worlds.maps import city_of


def solids(content, **changes):
    return city_of(read("cell.buildings", content, "a.txt", **BS, **changes)).solids


def row_of(*tags):
    return geojson(*(("Polygon", [box(40 * n, 40 * n + 30)], t) for n, t in enumerate(tags, 1)))


def by_height(found):
    return dict(
        zip(found.top_m.tolist(), shapely.area(found.footprints).round().tolist(), strict=True)
    )


@pytest.mark.parametrize(
    ("tags", "changes", "height_m"),
    [
        ({"HEIGHT_FT": 100}, {}, 30.48),
        ({"height": 100, "Height Unit": "US survey feet"}, {}, 30.48),
        ({"height": 100, "units": 24}, {}, 100),
        ({"height": "12 m", "units": "ft"}, {"buildings_file__units__height": "ft"}, 12),
        ({"height": 7, "Höhe": "2750"}, {"buildings_file__columns__height": "höhe", "buildings_file__units__height": "cm"}, 27.5),
        ({"height": 7, "etages": 4}, {"buildings_file__columns": {"height": "none", "levels": "etages"}}, 12),
        ({"other_tags": '"name"=>"a \\"b\\", c","height"=>"10\'6\\""'}, {}, 3.2004),
        ({"other_tags": {"building:levels": "5"}}, {}, 15),
        ({"building:levels": "2;7"}, {}, 21),
        ({"height": 30, "height_unit": "m"}, {"buildings_file__units__height": "ft"}, 30),
        ({"dak": 60, "maaiveld": -2.5}, {"buildings_file__columns": {"height": "dak", "ground": "maaiveld"}}, 62.5),
        ({"building:levels": "2,3,5"}, {}, 15),
        ({"building:levels": "4-6"}, {}, 18),
        ({"building:levels": "2,5"}, {}, 7.5),
        ({"building:levels": 4, "roof:height": "2.5", "roof:levels": 1}, {}, 14.5),
        ({"building:levels": 4, "roof:height": 0, "roof:levels": 0}, {}, 12),
        ({"height": 20, "building:levels": 4, "roof:height": 5}, {}, 20),
        ({"height": 30, "building:levels": 1}, {}, 30),
    ],
)  # fmt: skip
def test_heights(tags, changes, height_m):
    assert solids(row_of(tags), **changes).top_m == pytest.approx([height_m])


def test_one_odd_building_does_not_make_a_city_one_of_feet(capsys):
    found = solids(row_of(*({"height": m, "levels": 3} for m in (9, 10, 60))))
    assert found.top_m.tolist() == [9, 10, 60]
    assert (
        "1 height kept though the storeys do not fit, first at feature 3" in capsys.readouterr().err
    )


def test_a_church_is_no_sign_of_feet_and_a_garage_may_be_under_ground():
    under = [{"parking": "underground"}, {"is_underground": True}]
    found = solids(row_of({"height": 45, "levels": 2}, {"height": 12}, *under))
    assert found.top_m.tolist() == [45, 12]


def test_an_extruded_polygon_of_kml_gives_its_height():
    ring = " ".join(f"{lon},{lat},45" for lon, lat in box(40, 70))
    polygon = f"<extrude>1</extrude><altitudeMode>relativeToGround</altitudeMode><outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    assert by_height(solids(f"<Placemark><Polygon>{polygon}</Polygon></Placemark>")) == {45: 900}


def test_unread_properties_are_named_and_only_likely_ones_pointed_out(capsys):
    tags = {"OBJECTID": 7, "bouwjaar": 1931, "addr:housenumber": "12", "名前": "x", "bouwlagen": 3}
    solids(row_of(tags | {"ύψος": "9,5"}, tags | {"ύψος": "14"}))
    said = capsys.readouterr().err
    assert all(repr(name) in said for name in tags)
    assert (
        "'bouwlagen' (such as '3') looks like storeys, which buildings_file.columns.levels" in said
    )
    assert re.findall(r"'(\S+)' \(such", said) == ["bouwlagen", "ύψος"]


def test_parts_replace_only_their_own_outline_and_only_where_they_are(capsys):
    def part(west_m, east_m, **tags):
        return "Polygon", [box(west_m, east_m)], {"building:part": "yes"} | tags

    found = solids(
        geojson(
            ("Polygon", [box(40, 100)], {"building": "yes", "height": 20}),
            part(40, 50, height=70),
            ("Polygon", [box(100, 120)], {"building": "yes", "height": 33}),
            part(100.2, 120),
            ("Polygon", [box(120, 130)], {"building": "yes", "height": 8}),
        )
    )
    assert by_height(found) == {20: 1500, 70: 300, 33: 594, 8: 300} and len(found.top_m) == 4
    assert "2 outlines replaced by building parts; 1 of them kept" in capsys.readouterr().err


def test_openstreetmap_xml_with_relations_and_its_nodes_last(capsys):
    points = [*box(40, 100, 0, 60)[:4], *box(60, 80, 20, 40)[:4], *box(200, 210)[:4]]
    nodes = "".join(
        f'<node id="{n}" lon="{lon}" lat="{lat}"/>' for n, (lon, lat) in enumerate(points)
    )

    def tags(height):
        return f'<tag k="building" v="yes"/><tag k="height" v="{height}"/>'

    def way(number, refs, more=""):
        return f'<way id="{number}">{"".join(f"<nd ref={str(r)!r}/>" for r in refs)}{more}</way>'

    members = "".join(f'<member type="way" ref="{n}"/>' for n in (1, 2, 3))
    inline = "".join(f'<nd lon="{lon}" lat="{lat}"/>' for lon, lat in box(300, 320))
    content = [
        f'<relation id="1">{members}<tag k="type" v="multipolygon"/>{tags(30)}</relation>',
        *(way(1, [0, 1, 2]), way(2, [0, 3, 2]), way(3, [4, 5, 6, 7, 4])),
        *(way(4, [8, 9, 10, 11, 8], tags(5)), way(5, [8, 9, 99, 8], tags(6)), way(6, [], inline + tags(7))),
    ]  # fmt: skip
    assert by_height(solids(f"<osm>{''.join(content)}{nodes}</osm>")) == {30: 3200, 5: 300, 7: 600}
    assert "1 feature with no polygon" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("content", "changes", "words"),
    [
        (row_of(*[{"height": 14, "levels": 1}] * 5), {}, "look like feet"),
        (row_of({"hauteur": 9}), {"buildings_file__columns__height": "hauter"}, "did you mean 'hauteur'"),
        (row_of({"height": 9}), {"buildings_file__units__height": "yd"}, "the unit 'yd' is unknown"),
        (row_of({"height": 9}), {"buildings_file__columns__z": "height"}, 'unknown role "z"'),
    ],
)  # fmt: skip
def test_refusals(content, changes, words):
    with pytest.raises(InputError, match=re.escape(words)):
        solids(content, **changes)
