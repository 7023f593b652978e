"""The kinds of value that scenario keys take, each with its range and its messages."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator

from scenarios.zones import checked_zone

MAX_LENGTH_M = 100_000
LEAST_DBM = -300
FREE_START = "free"


def _no_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


Number = Annotated[float, BeforeValidator(_no_boolean)]
Count = Annotated[int, BeforeValidator(_no_boolean), Field(ge=1)]
Positive = Annotated[Number, Field(gt=0, le=1e15)]
NonNegative = Annotated[Number, Field(ge=0, le=1e15)]
Length = Annotated[Number, Field(ge=0, le=MAX_LENGTH_M)]
Coordinate = Annotated[Number, Field(ge=-MAX_LENGTH_M, le=MAX_LENGTH_M)]
Speed = Annotated[Number, Field(ge=0, le=1000)]
Dbm = Annotated[Number, Field(ge=LEAST_DBM, le=100)]
Decibel = Annotated[Number, Field(ge=-100, le=100)]
Share = Annotated[Number, Field(ge=0, le=1)]
Latitude = Annotated[Number, Field(ge=-90, le=90)]
Longitude = Annotated[Number, Field(ge=-180, le=180)]


def _for_each(one: Any) -> Any:
    """One value for all UEs or a list with one for each, with the messages of a plain value."""
    single, listed = TypeAdapter(one), TypeAdapter(Annotated[list[one], Field(min_length=1)])

    def validate(value: Any, _: Any) -> Any:
        return (listed if isinstance(value, list | tuple) else single).validate_python(value)

    return WrapValidator(validate)


_Finite = Field(allow_inf_nan=False)
DbmForEach = Annotated[float | list[float], _for_each(Annotated[Dbm, _Finite])]
PriorityForEach = Annotated[
    float | list[float], _for_each(Annotated[Number, Field(ge=1e-9, le=1e9), _Finite])
]


RateForEach = Annotated[
    float | list[float], _for_each(Annotated[Number, Field(ge=0, le=1e12), _Finite])
]
BitsForEach = Annotated[float | list[float], _for_each(Annotated[NonNegative, _Finite])]

_PLACE = TypeAdapter(
    tuple[
        Annotated[Coordinate, _Finite], Annotated[Coordinate, _Finite], Annotated[Length, _Finite]
    ]
)


def _place_or_start(value: Any) -> Any:
    if isinstance(value, str) and value != "start":
        raise ValueError('should be [x, y, z] or "start"')
    return value if isinstance(value, str) else _PLACE.validate_python(value)


_PATH = TypeAdapter(
    Annotated[
        list[Annotated[list[Annotated[Number, _Finite]], Field(min_length=3, max_length=4)]],
        Field(min_length=1),
    ]
)
# The keys that may list one value for each UAV, and how deeply a single value is nested.
FLEET_KEYS = {"uav.start_m": 1, "uav.end_m": 1, "uav.path": 2}


def lists_each_uav(key: str, value: Any) -> bool:
    for _ in range(FLEET_KEYS[key]):
        if not isinstance(value, list | tuple) or not value:
            return False
        value = value[0]
        if isinstance(value, Path) or value == "start":
            return True
    return isinstance(value, list | tuple)


def _for_each_uav(key: str, one: Callable[[Any], Any]) -> Any:
    def validate(value: Any, _: Any) -> Any:
        return (
            [*map(one, value)]
            if lists_each_uav(key, value)
            else value
            if value is None
            else one(value)
        )

    return WrapValidator(validate)


def _starts(value: Any, _: Any) -> Any:
    if value is None or value == FREE_START:
        return value
    if isinstance(value, str) or (isinstance(value, list) and FREE_START in value):
        raise ValueError(f'should be [x, y, z], a list of those, or one "{FREE_START}" for all')
    place = _PLACE.validate_python
    return [*map(place, value)] if lists_each_uav("uav.start_m", value) else place(value)


Starts = Annotated[Any, WrapValidator(_starts)]
Ends = Annotated[Any, _for_each_uav("uav.end_m", _place_or_start)]
Paths = Annotated[Any, _for_each_uav("uav.path", _PATH.validate_python)]
Zone = Annotated[dict[str, Any], BeforeValidator(checked_zone)]
Limit = Annotated[Number, Field(ge=1e-3, le=1e6)]


def _name_or_number(value: Any, _: Any) -> Any:
    if not (isinstance(value, str) or (type(value) is int and value >= 0)):
        raise ValueError("should be a name or a whole number")
    return value


NameOrNumber = Annotated[str | int, WrapValidator(_name_or_number)]
