"""What a result file says about each scheduler's code, and when two such entries are one scheduler.

docs/result-files.md lists an entry's fields.
"""

import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

Source = Mapping[str, Any]

_FILE_PLUGIN = re.compile(r".*\.py:\w+")


def is_comparable(first: Source, second: Source) -> bool:
    """Whether two schedulers' ``logic`` was taken in the same way, so that a difference counts."""
    pythons = {source.get("python") for source in (first, second)} - {None}
    return bool(first["logic"] and second["logic"]) and len(pythons) < 2


def is_same_source(first: Source, second: Source) -> bool:
    same_logic = is_comparable(first, second) and first["logic"] == second["logic"]
    return same_logic or first["fingerprint"] == second["fingerprint"]


def joined_source(own: Source, other: Source) -> dict[str, Any]:
    histories = {
        name: list(dict.fromkeys(other[name] + own[name])) for name in ("code", "mixed", "spoiled")
    }
    return {**own, **histories, "allow_mixed": own["allow_mixed"] or other["allow_mixed"]}


def known_labels(new: Mapping[str, Source], known: Mapping[str, Source]) -> dict[str, str]:
    """For each new label, the known one if it is only another path to the same plugin file."""

    def is_twin(label: str, other: str) -> bool:
        if other in new or not (_FILE_PLUGIN.fullmatch(label) and _FILE_PLUGIN.fullmatch(other)):
            return False
        is_moved = PureWindowsPath(label).name == PureWindowsPath(other).name
        is_moved &= is_same_source(new[label], known[other])
        return is_moved or new[label]["location"] == known[other]["location"]

    labels: dict[str, str] = {}
    for label in new:
        free = (other for other in known if other not in labels.values() and label not in known)
        labels[label] = next((other for other in free if is_twin(label, other)), label)
    return labels


def short_names(labels: list[str]) -> dict[str, str]:
    """For legends and papers: a plugin's class without its path, if that tells it from the rest."""
    short = {label: re.sub(r"^(.*\.py|[\w.]+):(?=\w+( \(.*\))?$)", "", label) for label in labels}
    names = list(short.values())
    return {label: name if names.count(name) == 1 else label for label, name in short.items()}
