"""The listed UEs and route of each point of a scenario, and the lines that say what was read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from models.errors import InputError
from models.units import Floats
from scenarios import validity
from scenarios.from_files import heights, route, ues
from scenarios.from_files.cell_frame import note_on, rounded
from scenarios.keys import shown
from scenarios.readers import formats, geo, glitches
from scenarios.readers.point_list import Contents, PointList, Request
from scenarios.schema import HINTS, Settings

Made = TypeVar("Made")


class Reading(NamedTuple):
    """What one point took from its files and lists."""

    notes: dict[Any, str]
    """By what each is about, so that a sweep says it once."""
    whole_routes: tuple[Floats, ...] = ()
    """Of each UAV that has one."""


class _Source(NamedTuple):
    identity: Any
    name: str
    contents: Contents

    @property
    def point_list(self) -> PointList:
        return self.contents.parts[0]


def _line(source: _Source, point_list: PointList, settings: Settings, key: str) -> str:
    bs_at, bs_lat_lon = getattr(settings, HINTS[key]).bs_at or (0, 0), settings.cell.bs_lat_lon
    bs = f"BS at its x {bs_at[0]:.10g}, y {bs_at[1]:.10g}"
    if point_list.in_degrees and bs_lat_lon:
        bs = f"BS at {bs_lat_lon[0]:.6f}, {bs_lat_lon[1]:.6f} (cell.bs_lat_lon)"
    return note_on(
        source.name, [source.contents.format, *point_list.understood, bs], point_list.left_out
    )


def _check_hints_have_files(settings: Settings, files: Mapping[str, Path]) -> None:
    for key in HINTS.keys() - files.keys():
        for name, value in getattr(settings, HINTS[key]).model_dump(exclude_none=True).items():
            raise InputError(
                f"{HINTS[key]}.{name} = {shown(value)} has no effect, as {key} names no file"
            )


def _above_ground(contents: Contents, request: Request, settings: Settings) -> Contents:
    point_list = contents.parts[0]
    if contents.is_measured:
        point_list = glitches.repaired(
            point_list, settings.uav.max_speed_mps if request.for_flight else None
        )
    convert = heights.of_route if request.for_flight else heights.of_ues
    return contents._replace(parts=[convert(point_list, request, settings.cell.geoid_height_m)])


class Files:
    """Each file is read once, and points that agree share what is made of it."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}

    def _once(self, identity: Any, make: Callable[[], Made]) -> Made:
        if (name := repr(identity)) not in self._made:
            self._made[name] = make()
        made: Made = self._made[name]
        return made

    def _source(self, key: str, settings: Settings, files: Mapping[str, Path]) -> _Source | None:
        section, cell = HINTS[key], settings.cell
        hints = getattr(settings, section)
        if key not in files:
            if not (rows := settings.value(key)):
                return None
            point_list = (
                route.inline(rows) if key == "uav.path" else ues.inline(rows, settings.ues.height_m)
            )
            return _Source(rows, key, Contents("a list", [point_list]))
        request = Request(files[key], section, hints, cell.ground_amsl_m)
        as_read, identity = (
            self._once(request, lambda: formats.read(request)),
            (request, cell.geoid_height_m),
        )
        contents = self._once(
            (identity, request.for_flight and settings.uav.max_speed_mps),
            lambda: _above_ground(as_read, request, settings),
        )
        return _Source(identity, str(request.path), contents)

    def _with_bs(self, settings: Settings, source: _Source | None) -> Settings:
        if source is None or settings.cell.bs_lat_lon or not source.point_list.in_degrees:
            return settings
        centroid = self._once(
            (source.identity, len(source.point_list), "centroid"),
            lambda: geo.centroid(source.point_list.ground),
        )
        return settings.changed("cell", bs_lat_lon=source.contents.bs_lat_lon or centroid)

    def _with_ues(self, settings: Settings, source: _Source, notes: dict[Any, str]) -> Settings:
        identity = source.identity, [*map(settings.value, ues.KEYS)]
        listed = self._once(identity, lambda: ues.listed_ues(source.point_list, settings))
        if source.name != "ues.positions":
            notes[repr(source.identity)] = _line(
                source, listed.point_list, settings, "ues.positions"
            )
        settings = settings.changed("ues", positions=listed.positions, count=len(listed.positions))
        return settings.with_part("ues.positions", listed.tracks) if listed.tracks else settings

    def _with_gain_map(self, settings: Settings, path: Path, notes: dict[Any, str]) -> Settings:
        from scenarios.from_files.gain_map import with_gain_map
        from scenarios.readers.gain_maps import read_gain_map
        from scenarios.worlds.maps import GAIN_MAP, grid_part

        found = self._once((path, "gains"), lambda: read_gain_map(path))
        settings, notes[path, "gains"] = with_gain_map(path, found, settings)
        return settings.with_part(
            GAIN_MAP,
            self._once((path, "grid"), lambda: grid_part(found.grid, found.direct_gain_db)),
        )

    def _with_buildings(
        self, settings: Settings, path: Path | None, notes: dict[Any, str]
    ) -> Settings:
        from scenarios.from_files import city
        from scenarios.readers.buildings.footprints import read_buildings
        from scenarios.worlds.maps import BUILDINGS

        if path is None:
            given = settings.cell.buildings, settings.cell.radius_m
            part = self._once(given, lambda: city.listed_part(*given))
        else:
            cell, hints = settings.cell, settings.buildings_file
            found = self._once((path, hints), lambda: read_buildings(path, hints))
            part, count, notes[path, repr(hints)] = self._once(
                (path, hints, cell.bs_lat_lon, cell.storey_m, cell.building_height_m),
                lambda: city.mapped_part(path, found, cell),
            )
            origin = cell.bs_lat_lon or city.centre_of(found)
            settings = settings.changed("cell", buildings=f"{count} from a file", bs_lat_lon=origin)
        settings = settings.with_part(BUILDINGS, part)
        city.check_bs(settings)
        if indoors := city.indoor_ues(settings):
            notes["indoors"] = indoors
        return settings

    def _with_zones(self, settings: Settings, path: Path, notes: dict[Any, str]) -> Settings:
        from scenarios.from_files import near_zones, zones
        from scenarios.readers.airspace.zone_files import read_zones

        hints, within_m = settings.no_fly_file, near_zones.kept_within_m(validity.reach_m(settings))
        found = self._once((path, hints), lambda: read_zones(path, hints))
        no_fly, notes[path, repr(hints), within_m] = self._once(
            (path, hints, within_m, [*map(settings.value, zones.KEYS)]),
            lambda: zones.zones_of(path, found, settings.cell, within_m),
        )
        return settings.changed("uav", no_fly=no_fly or None)

    def _with_route(
        self, settings: Settings, source: _Source, notes: dict[Any, str]
    ) -> tuple[Settings, Floats]:
        if settings.uav.start_m is not None:
            start = f"uav.start_m = {shown(settings.uav.start_m)}"
            raise InputError(f"{start} and uav.path both say where the UAV starts; keep one")
        identity = (source.identity, [*map(settings.value, route.KEYS)])
        is_file = source.name != "uav.path"
        whole = self._once(
            identity, lambda: route.whole_route(source.point_list, settings, is_measured=is_file)
        )
        time, route_s = settings.time, whole.knots[-1, 0]
        run_s, said = time.slots * time.slot_s, []
        if is_file or whole.point_list.left_out:
            said.append(_line(source, whole.point_list, settings, "uav.path"))
        if route_s > run_s + min(0.005, 0.5 * time.slot_s):
            needed = int(-(-(route_s * (1 - 1e-12)) // time.slot_s))
            said.append(
                f"The run ends after {run_s:g} s of the route's {rounded(route_s)} s; "
                f"time.slots = {needed} would fly it all."
            )
        if said:
            notes[repr(source.identity), run_s < route_s] = " ".join(said)
        path = self._once((identity, run_s), lambda: whole.during_s(run_s).tolist())
        return settings.changed("uav", path=path), whole.knots

    def resolve(self, settings: Settings, files: Mapping[str, Path]) -> tuple[Settings, Reading]:
        """With the UEs' positions, the route's knots and the BS's place on Earth."""
        notes: dict[Any, str] = {}
        _check_hints_have_files(settings, files)
        if path := files.get("channel.gain_map"):
            if "ues.positions" in files:
                raise InputError(f"{path} holds for its own UEs only; leave out ues.positions")
            settings = self._with_gain_map(settings, path, notes)
        of_ues, of_route = (
            self._source(key, settings, files) for key in ("ues.positions", "uav.path")
        )
        settings = self._with_bs(self._with_bs(settings, of_ues), of_route)
        if of_ues:
            settings = self._with_ues(settings, of_ues, notes)
        if "cell.buildings" in files or settings.cell.buildings:
            settings = self._with_buildings(settings, files.get("cell.buildings"), notes)
        routes: tuple[Floats, ...] = ()
        if of_route:
            settings, whole_route = self._with_route(settings, of_route, notes)
            routes = (whole_route,)
        if path := files.get("uav.no_fly"):
            settings = self._with_zones(settings, path, notes)
        return settings, Reading(notes, routes)
