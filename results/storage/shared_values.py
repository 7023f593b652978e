"""Large values that points of a sweep have in common, such as a trace, are stored at the first."""

from collections.abc import Sequence
from typing import Any

_REFERENCE = "same_as_point"
_LARGE_ROWS, _LARGE_CHARACTERS = 200, 16_000


def is_large(value: Any) -> bool:
    if isinstance(value, dict):
        return len(value.get("table", "")) >= _LARGE_CHARACTERS
    return isinstance(value, list) and len(value) >= _LARGE_ROWS


def stored_once(scenarios: Sequence[dict[str, Any]]) -> list[dict[str, Any]]:
    """A large value that an earlier point has too becomes {"same_as_point": number}."""
    earlier: dict[tuple[str, str], list[tuple[int, Any]]] = {}

    def stored(point: int, section: str, name: str, value: Any) -> Any:
        if section == "schedulers" or not is_large(value):
            return value
        known = earlier.setdefault((section, name), [])
        for first, other in known:
            if other is value or other == value:
                return {_REFERENCE: first}
        known.append((point, value))
        return value

    return [
        {
            section: table
            | {
                name: stored(point, section, name, v)
                for name, v in table.items()
                if type(v) in (list, dict)
            }
            for section, table in scenario.items()
        }
        for point, scenario in enumerate(scenarios)
    ]


def restored(scenarios: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The inverse, in place. The points then share one object."""
    for point, scenario in enumerate(scenarios):
        for section in scenario.keys() - {"schedulers"}:
            for name, value in scenario[section].items():
                if isinstance(value, dict) and _REFERENCE in value:
                    if value[_REFERENCE] not in range(point):
                        raise KeyError(
                            f"{section}.{name} of point {point} refers to no earlier point"
                        )
                    scenario[section][name] = scenarios[int(value[_REFERENCE])][section][name]
    return scenarios
