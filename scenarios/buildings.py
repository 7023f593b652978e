"""The forms that ``cell.buildings`` may have in a scenario."""

from typing import Any

from models.errors import suggestion
from models.space.cities import CITIES, CityPlan
from scenarios.zones import checked_polygon, positive_m, table_with

_CITY_KEYS = ("environment", *CityPlan._fields, "half_width_m", "seed")


def _building(number: int, given: Any) -> dict[str, Any]:
    try:
        building = table_with(given, ("polygon_m", "holes_m", "height_m"))
        if not {"polygon_m", "height_m"} <= building.keys():
            raise ValueError("should have polygon_m and height_m")
        return checked_polygon(building) | {
            "height_m": positive_m("height_m", building["height_m"])
        }
    except ValueError as error:
        raise ValueError(f"building {number}: {error}") from None


def _city(given: Any) -> dict[str, Any]:
    city = table_with(given, _CITY_KEYS)
    if not isinstance(name := city.pop("environment", "urban"), str) or name not in CITIES:
        raise ValueError(
            f"has the unknown environment {name!r:.40}; {suggestion(str(name), CITIES)}"
        )
    if type(seed := city.pop("seed", 0)) is not int or seed < 0:
        raise ValueError(f"seed is {seed!r:.40}, and should be a whole number from 0")
    for key, value in city.items():
        most = 0.95 if key == "built_share" else 100_000
        if type(value) not in (int, float) or not 0 < value <= most:
            raise ValueError(f"{key} is {value!r:.40}, and should be above 0 and at most {most}")
    return (
        CITIES[name]._asdict() | {key: float(value) for key, value in city.items()} | {"seed": seed}
    )


def checked_buildings(given: Any) -> Any:
    """A list of buildings, or the figures of a city to make up. Text stands for a file's."""
    if isinstance(given, list | tuple):
        return [_building(*each) for each in enumerate(given)] or None
    if isinstance(given, str):
        return _city({"environment": given}) if given in CITIES else given
    return given if given is None else _city(given)
