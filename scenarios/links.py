"""Refusing links that make no sense."""

from models.errors import InputError
from scenarios.schema import Settings
from scenarios.validity import named


def check_links(settings: Settings) -> None:
    radio = settings.radio
    stations = f'needs radio.relay = "base-station", and the scenario has "{radio.relay}"'
    if radio.has_backhaul and not settings.cell.has_bs:
        raise InputError(f"cell.has_bs = false {stations}: a relay has no BS to relay for")
    if radio.has_backhaul and radio.reuse:
        raise InputError(f"radio.reuse = true {stations}: relays would collide at the BS")
    if radio.direction == "downlink" and not (settings.cell.has_bs or settings.uav.max_power_w):
        raise InputError(
            f"uav.max_power_w = 0 with {named(settings, 'radio.direction')} and "
            "cell.has_bs = false leaves no station that can send"
        )
    if radio.csi_correlation < 1.0 and not settings.channel.fading:
        raise InputError(
            f"radio.csi_correlation = {radio.csi_correlation:g} is an error in the estimate of the "
            "fading, and channel.fading = false leaves nothing to estimate"
        )
