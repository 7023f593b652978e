"""The listed UEs and route of each point of a scenario, and the lines that say what was read."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from models.errors import InputError
from models.units import Floats
from scenarios.keys import shown
from scenarios.listed import heights, route, ues, zones
from scenarios.listed.placing import rounded
from scenarios.readers import formats, geo
from scenarios.readers.listing import Contents, Listing, Request
from scenarios.readers.maps import areas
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
    def listing(self) -> Listing:
        return self.contents.parts[0]


def _line(source: _Source, listing: Listing, settings: Settings, key: str) -> str:
    bs_at, bs_lat_lon = getattr(settings, HINTS[key]).bs_at or (0, 0), settings.cell.bs_lat_lon
    bs = f"BS at its x {bs_at[0]:.10g}, y {bs_at[1]:.10g}"
    if listing.in_degrees and bs_lat_lon:
        bs = f"BS at {bs_lat_lon[0]:.6f}, {bs_lat_lon[1]:.6f} (cell.bs_lat_lon)"
    understood = "; ".join([source.contents.format, *listing.understood, bs])
    left_out = "; ".join(listing.left_out) or "nothing"
    return " ".join(f"{source.name}: {understood}. Left out: {left_out}.".split())


def _with_part(settings: Settings, key: str, part: dict[str, Any]) -> Settings:
    return settings.with_parts(settings.parts | {key: part}, {})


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
            for name, value in hints.model_dump(exclude_none=True).items():
                raise InputError(
                    f"{section}.{name} = {shown(value)} has no effect, as {key} names no file"
                )
            if not (rows := settings.value(key)):
                return None
            listing = (
                route.inline(rows) if key == "uav.path" else ues.inline(rows, settings.ues.height_m)
            )
            return _Source(rows, key, Contents("a list", [listing]))
        request = Request(files[key], section, hints, cell.ground_amsl_m)

        def read() -> Contents:
            contents = formats.read(request)
            above_ground = heights.of_route if request.for_flight else heights.of_ues
            return contents._replace(
                parts=[above_ground(contents.parts[0], request, cell.geoid_height_m)]
            )

        identity = request, cell.geoid_height_m
        return _Source(identity, str(request.path), self._once(identity, read))

    def _with_bs(self, settings: Settings, source: _Source | None) -> Settings:
        if source is None or settings.cell.bs_lat_lon or not source.listing.in_degrees:
            return settings
        centroid = self._once(
            (source.identity, "centroid"), lambda: geo.centroid(source.listing.ground)
        )
        return settings.changed("cell", bs_lat_lon=source.contents.bs_lat_lon or centroid)

    def _with_ues(self, settings: Settings, source: _Source, notes: dict[Any, str]) -> Settings:
        identity = source.identity, [*map(settings.value, ues.KEYS)]
        listed = self._once(identity, lambda: ues.listed_ues(source.listing, settings))
        if source.name != "ues.positions":
            notes[repr(source.identity)] = _line(source, listed.listing, settings, "ues.positions")
        settings = settings.changed("ues", positions=listed.positions, count=len(listed.positions))
        return _with_part(settings, "ues.positions", listed.tracks) if listed.tracks else settings

    def _with_gain_map(self, settings: Settings, path: Path, notes: dict[Any, str]) -> Settings:
        from scenarios.listed.gain_map import with_gain_map
        from scenarios.readers.gain_maps import read_gain_map
        from scenarios.worlds.maps import GAIN_MAP, grid_part

        found = self._once((path, "gains"), lambda: read_gain_map(path))
        settings, notes[path, "gains"] = with_gain_map(path, found, settings)
        return _with_part(
            settings,
            GAIN_MAP,
            self._once((path, "grid"), lambda: grid_part(found.grid, found.direct_gain_db)),
        )

    def _with_buildings(
        self, settings: Settings, path: Path | None, notes: dict[Any, str]
    ) -> Settings:
        from scenarios.listed import city
        from scenarios.readers.maps.footprints import read_buildings
        from scenarios.worlds.maps import BUILDINGS

        if path is None:
            given = settings.cell.buildings, settings.cell.radius_m
            part = self._once(given, lambda: city.listed_part(*given))
        else:
            found = self._once((path, "buildings"), lambda: read_buildings(path))
            cell = settings.cell
            part, count, notes[path, "buildings"] = self._once(
                (path, cell.bs_lat_lon, cell.storey_m, cell.building_height_m),
                lambda: city.mapped_part(path, found, cell),
            )
            origin = cell.bs_lat_lon or city.centre_of(found)
            settings = settings.changed("cell", buildings=f"{count} from a file", bs_lat_lon=origin)
        settings = _with_part(settings, BUILDINGS, part)
        city.check_bs(settings)
        if indoors := city.indoor_ues(settings):
            notes["indoors"] = indoors
        return settings

    def _with_route(
        self, settings: Settings, source: _Source, notes: dict[Any, str]
    ) -> tuple[Settings, Floats]:
        if settings.uav.start_m is not None:
            start = f"uav.start_m = {shown(settings.uav.start_m)}"
            raise InputError(f"{start} and uav.path both say where the UAV starts; keep one")
        identity = (source.identity, [*map(settings.value, route.KEYS)])
        is_file = source.name != "uav.path"
        whole = self._once(
            identity, lambda: route.whole_route(source.listing, settings, is_measured=is_file)
        )
        time, route_s = settings.time, whole.knots[-1, 0]
        run_s, said = time.slots * time.slot_s, []
        if is_file or whole.listing.left_out:
            said.append(_line(source, whole.listing, settings, "uav.path"))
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
        if path := files.get("channel.gain_map"):
            if "ues.positions" in files:
                raise InputError(f"{path} holds for its own UEs only; leave out ues.positions")
            settings = self._with_gain_map(settings, path, notes)
        of_ues, of_route = (self._source(key, settings, files) for key in HINTS)
        settings = self._with_bs(self._with_bs(settings, of_ues), of_route)
        if of_ues:
            settings = self._with_ues(settings, of_ues, notes)
        if "cell.buildings" in files or settings.cell.buildings:
            settings = self._with_buildings(settings, files.get("cell.buildings"), notes)
        if path := files.get("uav.no_fly"):
            origin = settings.cell.bs_lat_lon
            found = self._once((path, "zones"), lambda: areas.read_zones(path))
            no_fly, notes[path, "zones"] = self._once(
                (path, origin), lambda: zones.zones_of(path, found, origin)
            )
            settings = settings.changed("uav", no_fly=no_fly)
        if of_route is None:
            return settings, Reading(notes)
        settings, whole_route = self._with_route(settings, of_route, notes)
        return settings, Reading(notes, (whole_route,))
