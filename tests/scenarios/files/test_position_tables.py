"""UE positions in CSV files, as people save them."""

import re
from pathlib import Path

import numpy as np
import pytest
from helpers import settings_with
from hypothesis import given
from hypothesis import strategies as st
from user_files import read

from models import InputError
from scenarios.readers.text import MAX_FILE_BYTES

CLEAN = [[60.5, 0, 0], [-150, 90.25, 0]]


def positions(content, **changes):
    return read("ues.positions", content, "ues.csv", **changes).ues.positions


@pytest.mark.parametrize(
    "content",
    [
        "x,y\n60.5,0\n-150,90.25",
        "\ufeffX,Y\r\n60.5,0\r\n-150,90.25\r\n",
        "x\ty\n60.5\t0\n-150\t90.25\n".encode("utf-16"),
        "name;x;y\nMüller;60,5;0\nÅse;-150;90,25\n".encode("cp1252"),
        "sep=;\nx;y\n60,5;0\n;\n-150;90,25\n;\n",
        '"x","y"\n"60,5","0"\n"-150","90,25"\n',
        "  x (m)    y (m)\n  60.5     0\n\n  \u2212150   90.25\n",
        "# x y\n6.05e1 0\n-150 9.025E+01\n",
        'Survey of 2024, x and y in metres\n\nid, Y_m, note, X [m],,\n1, 0, "a, b", '
        "60.5,,\n2, 90.25,, -150,,\n",
        "id,x,y\n-,[km],[m]\n1,0.0605,0\n2,-0.15,90.25\n",
        "x_km,y_km,z\n0.0605,0,\n-0.15,0.09025,\n",
        "x,y\n60.5,0\n# the second batch\nx,y\n-150,90.25\n",
    ],
)
def test_saved_forms_give_the_clean_result(content):
    assert np.array(positions(content)) == pytest.approx(np.array(CLEAN))


@given(
    st.lists(st.tuples(*[st.floats(-9999, 9999)] * 2, st.floats(0, 20)), min_size=1, max_size=4),
    st.permutations(range(3)),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", ".")]),
)
def test_any_table_reads_back(tmp_path_factory, rows, order, marks):
    separator, decimal = marks
    cells = [
        ["x", "y", "z"],
        *([repr(value).replace(".", decimal) for value in row] for row in rows),
    ]
    path = tmp_path_factory.getbasetemp() / "drawn.csv"
    path.write_text("\n".join(separator.join(row[i] for i in order) for row in cells))
    assert settings_with({"ues.positions": path, "positions_file.units.x": "m"}).ues.positions == [
        list(row) for row in rows
    ]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("60,0\n150,90\n", "ues.csv, line 1: no header"),
        ("", "the file is empty"),
        ("x,y\n", "line 1: there are no rows"),
        ("x,y\n60,0\n150,\n", "line 3: the cell under 'y' is empty"),
        ("x,y,z\n60,0,1\n\n150,9,\n", "line 4: the cell under 'z' is empty"),
        ("x,y\n60,n/a\n", "line 2: the cell under 'y' is 'n/a'"),
        ("id,x,y\n1,6,7\nTotal,6,7\n", "line 3: 'Total' marks a row"),
        ("x,y\n60,nan\n", "line 2: the cell under 'y' is 'nan'"),
        ("x,y\n60,5,0,25\n", "line 2: 4 cells under a header of 2"),
        ("x;y\n1.234;5,5\n", "different decimal marks"),
        ('x,y\n"1,234",5\n', "line 2: the comma in '1,234' may mark"),
        ("x,y,X\n1,2,3\n", "line 1: the columns 'x' and 'X' both give x"),
        (
            "lat,lon\n144.96,-37.81\n",
            "line 2: latitude 144.96 and longitude -37.81 are out of range; they look swapped",
        ),
        ("x,y\n320000,5812000\n", "line 2: x 320000, y 5.812e+06 is over 100 km away"),
        (b"PK\x03\x04rest", "save it as CSV"),
    ],
)
def test_doubt_is_named_with_its_line(content, words):
    with pytest.raises(InputError, match=re.escape(words)):
        positions(content)


def test_degrees_become_metres():
    # On WGS 84, a degree at 45 degrees north is 111,132 m northward and 78,847 m eastward.
    found = positions("Longitude,Latitude\n7,45.001\n7.001,45\n", cell__bs_lat_lon=[45, 7])
    assert np.array(found) == pytest.approx(np.array([[0, 111.132, 0], [78.847, 0, 0]]), abs=2e-3)
    assert np.array(
        positions("lat,lon\n0.001° S,179.999 E\n0.001° N,179.999 W\n")
    ) == pytest.approx(np.array([[-111.32, -110.57, 0], [111.32, 110.57, 0]]), abs=0.01)


@pytest.mark.parametrize("within_cell", [False, True])
def test_swapped_degrees_are_noticed_against_the_bs(within_cell):
    with pytest.raises(InputError, match=r"line 2: .* look swapped"):
        positions("lat,lon\n7,45.001\n", cell__bs_lat_lon=[45, 7], ues__within_cell=within_cell)


def test_only_those_within_the_cell_are_kept():
    assert positions("x,y\n60,0\n300,0\n0,200\n", ues__within_cell=True) == [
        [60, 0, 0],
        [0, 200, 0],
    ]
    with pytest.raises(InputError, match=r"the nearest is 300\.0 m"):
        positions("x,y\n300,0\n", ues__within_cell=True)


def test_a_huge_file_is_refused():
    with Path("ues.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 500 MB"):
        settings_with({"ues.positions": "ues.csv"})
