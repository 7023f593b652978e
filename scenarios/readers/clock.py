"""Times in a log, as seconds."""

import re
from datetime import UTC, datetime

_TIME_OF_DAY = r"(\d+):(\d\d):(\d\d(?:[.,]\d+)?)"


def without_common_date(times: list[str]) -> list[str]:
    """Drop a date that all times share. Then it does not matter whether day or month is first."""
    parts = [re.fullmatch(rf"(.+)\s({_TIME_OF_DAY})", time) for time in times]
    if all(parts) and len({part[1] for part in parts if part}) == 1:
        return [part[2] for part in parts if part]
    return times


def clock_s(text: str) -> float | None:
    """Seconds from a time of day, or from an ISO date and time."""
    text = text.replace(",", ".")
    if clock := re.fullmatch(_TIME_OF_DAY, text):
        return int(clock[1]) * 3600 + int(clock[2]) * 60 + float(clock[3])
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
