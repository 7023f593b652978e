"""Time and memory to read a file of each format, at two sizes. Each reading has its own process."""

import itertools
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

POINTS = 30_000
READ = """
import sys, time
import gpxpy, openpyxl, scenarios
def peak_mb():
    return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1e3
keys = {"time.slots": 1000, "cell.bs_lat_lon": [45, 7], "uav.max_speed_mps": 9}
scenarios.load("city")
before_mb, started = peak_mb(), time.process_time()
scenarios.load(set=keys | {sys.argv[1]: sys.argv[2]})
print(time.process_time() - started, peak_mb() - before_mb)
"""


def circle(count):
    """Time, latitude and longitude, ten times a second."""
    for n in range(count):
        yield n / 10, 45 + math.sin(n / 200) / 1e3, 7 + math.cos(n / 200) / 1e3


def crowd(count):
    """Time, id, x and y of 100 UEs."""
    return ((n // 100, n % 100, 20 + n % 100, math.sin(n // 100)) for n in range(count))


def log(count):
    header = "time(millisecond),latitude,longitude,height_above_takeoff(feet)" + ",other" * 20
    return "\n".join(
        [header, *(f"{t * 1e3:.0f},{n},{e},150" + ",1.25" * 20 for t, n, e in circle(count))]
    )


def glitchy_log(count):
    """One row in a hundred is a spike, and one is late."""
    rows = [
        f"{t},{n + (row % 100 == 20) / 50},{e},50" for row, (t, n, e) in enumerate(circle(count))
    ]
    rows[50::100], rows[51::100] = rows[51::100], rows[50::100]
    return "\n".join(["time,lat,lon,z", *rows])


def squares(count, pitch_deg):
    """Rings of five points, on a grid to the north-east of the BS."""
    side = math.isqrt(count // 5)
    for row, column in itertools.product(range(1, side + 1), repeat=2):
        east, north, size = 7 + column * pitch_deg, 45 + row * pitch_deg, pitch_deg / 2
        yield [
            [east + size * x, north + size * y] for x, y in ((0, 0), (1, 0), (1, 1), (0, 1), (0, 0))
        ]


def polygons(rings, properties, **more):
    shapes = ({"type": "Polygon", "coordinates": [ring], **more} for ring in rings)
    features = [{"type": "Feature", "properties": properties, "geometry": each} for each in shapes]
    return json.dumps({"type": "FeatureCollection", "features": features})


def gdal_city(count):
    tags = {"building": "yes", "other_tags": '"height"=>"21","building:levels"=>"7"'}
    return polygons(squares(count, 4e-4), tags)


def osm_city(count):
    def way(number, ring):
        nodes = (
            f'<node id="{5 * number + n}" lon="{e}" lat="{y}"/>'
            for n, (e, y) in enumerate(ring[:4])
        )
        refs = "".join(f'<nd ref="{5 * number + n % 4}"/>' for n in range(5))
        return f'{"".join(nodes)}<way id="{number}">{refs}<tag k="building" v="yes"/></way>'

    return f"<osm>{''.join(way(*each) for each in enumerate(squares(count, 4e-4)))}</osm>"


def national_ed318(count):
    layer = {"lower": 0, "upper": 60, "lowerReference": "AGL", "upperReference": "AGL"}
    return polygons(squares(count, 0.02), {"type": "PROHIBITED"}, layer=layer)


def national_ed269(count):
    def zone(ring):
        shape = {"type": "Polygon", "coordinates": [ring]}
        volume = {"uomDimensions": "FT", "upperLimit": 200, "horizontalProjection": shape}
        return {"restriction": "PROHIBITED", "geometry": [volume]}

    return json.dumps({"features": [*map(zone, squares(count, 0.02))]})


def national_faa_grid(count):
    return polygons(squares(count, 0.02), {"CEILING": 200, "UNIT": "Feet"})


def national_kml(count):
    def mark(ring):
        points = " ".join(f"{e},{n},0" for e, n in ring)
        inner = f"<LinearRing><coordinates>{points}</coordinates></LinearRing>"
        outline = f"<outerBoundaryIs>{inner}</outerBoundaryIs>"
        return f"<Placemark><Polygon>{outline}</Polygon></Placemark>"

    return f"<kml>{''.join(map(mark, squares(count, 0.02)))}</kml>"


def gpx(count):
    def point(t, n, e):
        clock = f"{t // 3600:02.0f}:{t // 60 % 60:02.0f}:{t % 60:04.1f}"
        return f'<trkpt lat="{n}" lon="{e}"><time>2024-05-13T{clock}Z</time></trkpt>'

    return f"<gpx><trk><trkseg>{''.join(point(*p) for p in circle(count))}</trkseg></trk></gpx>"


def kml(count):
    points = " ".join(f"{e},{n},50" for _, n, e in circle(count))
    line = f"<LineString><coordinates>{points}</coordinates></LineString>"
    return f"<kml><Placemark>{line}</Placemark></kml>"


def geojson(count):
    return json.dumps(
        {"type": "LineString", "coordinates": [[e, n, 50] for _, n, e in circle(count)]}
    )


def trace(count):
    return "time,ue,x,y\n" + "".join("{},{},{},{}\n".format(*row) for row in crowd(count))


def ns2(count):
    starts = (f"$node_({ue}) set X_ {x}\n$node_({ue}) set Y_ {y}\n" for _, ue, x, y in crowd(100))
    moves = (f'$ns_ at {t} "$node_({ue}) setdest {x} {y} 1"\n' for t, ue, x, y in crowd(count))
    return "".join([*starts, *moves])


def fcd(count):
    def record(t, ue, x, y):
        start, end = f'<timestep time="{t}">' * (ue == 0), "</timestep>" * (ue == 99)
        return f'{start}<vehicle id="{ue}" x="{x}" y="{y}"/>{end}\n'

    return f"<fcd-export>{''.join(record(*row) for row in crowd(count))}</fcd-export>"


if __name__ == "__main__":
    keys = {
        "uav.path": (log, glitchy_log, kml, geojson),
        "ues.positions": (trace, gpx, ns2, fcd),
        "cell.buildings": (gdal_city, osm_city),
        "uav.no_fly": (national_ed318, national_ed269, national_faa_grid, national_kml),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sample.txt"
        for key, write in [(name, each) for name in keys for each in keys[name]]:
            found = []
            for count in (POINTS, 10 * POINTS):
                path.write_text(write(count))
                words = [sys.executable, "-c", READ, key, path]
                found.append(
                    [
                        *map(
                            float,
                            subprocess.run(words, capture_output=True, check=True).stdout.split(),
                        )
                    ]
                )
            (small_s, small_mb), (large_s, large_mb) = found
            print(
                f"{write.__name__}: {path.stat().st_size / 1e6:.0f} MB in {large_s:.1f} s and "
                f"{large_mb:.0f} MB; "
                f"ten times the points cost {large_s / small_s:.1f} times the time, "
                f"{large_mb / max(small_mb, 1):.1f} times the memory"
            )
