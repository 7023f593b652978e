"""What keys, metrics and schedulers are called where people read them."""

from collections.abc import Mapping
from typing import Any

from models.errors import InputError, printable, suggestion
from results.storage.provenance import short_names

_KEY_TITLES = {
    "ues.max_power": "UE power",
    "uav.max_power": "UAV power",
    "uav.max_speed": "UAV top speed",
    "ues.count": "Number of UEs",
    "radio.subchannels": "Number of subchannels",
    "time.slots": "Number of slots",
    "cell.radius": "Cell radius",
    "uav.battery": "Battery",
    "uav.count": "Number of UAVs",
    "radio.direct_snr_floor": "Direct SNR floor",
    "radio.access_snr_floor": "Access SNR floor",
    "radio.backhaul_snr_floor": "Backhaul SNR floor",
    "radio.link_margin": "Link margin",
    "radio.csi_correlation": "Correlation",
    "traffic.deadline": "Deadline",
    "traffic.packets_per_s": "Packets per second",
    "fairness.alpha": "Fairness exponent alpha",
}
_UNITS = {
    "dbm": "dBm",
    "db": "dB",
    "w": "W",
    "m": "m",
    "mps": "m/s",
    "s": "s",
    "j": "J",
    "hz": "Hz",
}
_MULTIPLES = {"(bit/s)": ("(Mbit/s)", 1e-6), "(bit/J)": ("(kbit/J)", 1e-3)}


def one_line(value: Any) -> str:
    return printable(f"{value:g}" if isinstance(value, float) else str(value))


def title_and_unit(key: str) -> tuple[str, str]:
    stem, _, suffix = key.rpartition("_")
    has_unit = suffix in _UNITS and key not in _KEY_TITLES
    name, unit = (stem, _UNITS[suffix]) if has_unit else (key, "")
    return _KEY_TITLES.get(name, name), unit


def key_label(key: str) -> str:
    title, unit = title_and_unit(key)
    return f"{title} ({unit})" if unit else title


def value_label(key: str, value: Any) -> str:
    title, unit = title_and_unit(key)
    if value is None or not unit:
        return f"{title}: {'unset' if value is None else one_line(value)}"
    return f"{title} {one_line(value)} {unit}"


def readable(label: str) -> tuple[str, float]:
    """A metric's label in a unit that keeps its numbers short, and the factor to that unit."""
    for unit, (multiple, factor) in _MULTIPLES.items():
        if label.endswith(unit):
            return label.removesuffix(unit) + multiple, factor
    return label, 1.0


def shown_names(labels: list[str], names: Mapping[str, str] | None = None) -> dict[str, str]:
    """By label: what ``names`` says, or else the label without a plugin's path."""
    short, given = short_names(labels), dict(names or {})
    for label in given.keys() - {*labels, *short.values()}:
        raise InputError(f"there is no scheduler '{label}' to name; {suggestion(label, labels)}")
    shown = {
        label: one_line(given.get(label, given.get(name, name))) for label, name in short.items()
    }
    for name in (name for name in given.values() if list(shown.values()).count(name) > 1):
        raise InputError(f"two schedulers would be called '{name}'")
    return shown
