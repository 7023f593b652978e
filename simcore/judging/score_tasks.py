"""The tasks of `score`. Papers cite them, so any change to one takes a new version."""

from collections.abc import Mapping
from typing import NamedTuple

VERSION = 1
RIVALS = ("lookahead", "whole-run")


class ScoreTask(NamedTuple):
    preset: str
    baseline: str
    seeds: int  # from 0
    changes: Mapping[str, object] = {}


TASKS = {
    "edge": ScoreTask("hotspot", "cellular", 12),
    "mission": ScoreTask("mission", "cellular", 8),
    "city": ScoreTask("city", "cellular", 8),
    "fleet": ScoreTask("fleet", "cellular", 8, {"uav.count": 2}),
    "shared-band": ScoreTask("shared-band", "static", 4),
    "delay": ScoreTask("delay", "cellular", 8),
    "max-min": ScoreTask("max-min", "static", 8),
    "collect": ScoreTask("collect", "static", 8),
    "fresh": ScoreTask("fresh", "static", 8),
}
