"""Time and memory to read a file of each format, at two sizes. Each reading has its own process."""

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
scenarios.load()
before_mb, started = peak_mb(), time.process_time()
scenarios.load(set={sys.argv[1]: sys.argv[2], "time.slots": 1000})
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
    keys = {"uav.path": (log, kml, geojson), "ues.positions": (trace, gpx, ns2, fcd)}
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
