"""Refusing traffic that lacks a key or makes no sense, and a goal that it does not have."""

import numpy as np

from models.errors import InputError
from models.radio.rates import PROTOCOLS
from scenarios.keys import shown
from scenarios.schema import PACKET_MODELS, Settings
from scenarios.validity import named

_MOST_PACKETS_IN_A_SLOT = 1_000_000
# The models that read a key.
MODELS_OF_KEY = {
    "traffic.packet_bits": (*PACKET_MODELS, "updates"),
    "traffic.volume_bits": ("volume",),
    "traffic.packets_per_s": PACKET_MODELS,
    "traffic.deadline_s": PACKET_MODELS,
    "traffic.queue_packets": PACKET_MODELS,
}
_OPTIONAL = ("traffic.deadline_s", "traffic.queue_packets")
_MODELS_OF_GOAL = {
    "finish_time_s": ("volume",),
    "mean_age_s": ("updates",),
    "queued_share": PACKET_MODELS,
}


def one_of(models: tuple[str, ...]) -> str:
    return "traffic.model = " + " or ".join(f'"{model}"' for model in models)


def _check_packets(settings: Settings) -> None:
    traffic, time = settings.traffic, settings.time
    if traffic.deadline_s is not None and traffic.deadline_s <= time.slot_s:
        raise InputError(
            f"traffic.deadline_s = {traffic.deadline_s:g} would drop every packet: one waits for "
            f"the next slot and arrives at its end, and time.slot_s = {time.slot_s:g}"
        )
    in_a_slot = float(np.max(traffic.packets_per_s or 0.0)) * time.slot_s
    if in_a_slot > _MOST_PACKETS_IN_A_SLOT:
        raise InputError(
            f"traffic.packets_per_s = {shown(traffic.packets_per_s)} is {in_a_slot:.3g} packets in "
            f"a slot, and the limit is {_MOST_PACKETS_IN_A_SLOT:,}; use fewer, larger ones"
        )


def _check_keys(settings: Settings, names_its_model: bool) -> None:
    model = named(settings, "traffic.model")
    for key, models in MODELS_OF_KEY.items():
        if settings.value(key) is not None and not names_its_model:
            raise InputError(f"{key} needs {one_of(models)} too")
        if (
            settings.value(key) is None
            and settings.traffic.model in models
            and key not in _OPTIONAL
        ):
            raise InputError(f"{model} needs {key} too")
    if settings.traffic.model != "full-buffer" and settings.radio.subchannel_bandwidth_hz is None:
        raise InputError(f"{model} needs radio.subchannel_bandwidth_hz too")


def check_traffic(settings: Settings, *, names_its_model: bool) -> None:
    _check_keys(settings, names_its_model)
    traffic, model = settings.traffic, named(settings, "traffic.model")
    if traffic.has_packets:
        _check_packets(settings)
    if traffic.model == "volume" and not np.any(traffic.volume_bits or 0.0):
        raise InputError(f"traffic.volume_bits = {shown(traffic.volume_bits)} is nothing to send")
    if traffic.model == "updates" and PROTOCOLS[settings.radio.relay].has_buffer:
        raise InputError(
            f"{model} needs each update to arrive within one slot, and "
            f'{named(settings, "radio.relay")} takes two or more; use "decode"'
        )
    if traffic.model not in (models := _MODELS_OF_GOAL.get(settings.goal.metric, (traffic.model,))):
        raise InputError(
            f"{named(settings, 'goal.metric')} needs {one_of(models)}, and the scenario has "
            f'"{traffic.model}"'
        )
