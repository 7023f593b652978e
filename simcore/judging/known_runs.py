"""A seed's whole run as a bound sees it: every slot's channels, and where the UAV can be."""

import math

import numpy as np

from models.errors import suggestion
from models.motion.tracks import positions_at
from models.motion.uav_mover import END_TOLERANCE_M, Ball
from models.radio.rates import LinkModel
from models.space.vectors import ZERO, as_vector
from models.units import TOLERANCE, frozen
from scenarios.key_types import MAX_LENGTH_M
from scenarios.schema import RULES_KEY, Settings
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.bounds import no_least_loss, past_the_exact_solver
from schedulers.run_bound.goals import RATE_GOALS
from schedulers.run_bound.known_run import KnownRun

_MOST_SLOTS, _MOST_LINKS = 10_000, 10_000_000


def no_run_bound(deployment: Deployment, metric: str) -> str | None:
    """Why a scenario's runs have no bound on this metric, if they have none."""
    settings = deployment.settings
    slots, ues, subchannels = settings.time.slots, settings.ues.count, settings.radio.subchannels
    if settings.uav.count > 1:
        return f"it is for one UAV, and uav.count = {settings.uav.count}"
    if deployment.constants.coding.protocol.has_buffer:
        return (
            'it adds up the slots, and with radio.relay = "buffer" each also works for later ones'
        )
    if metric not in RATE_GOALS:
        advice = suggestion(metric, RATE_GOALS)
        return f"it is for goals of rates, and not for {metric}. For --metric, {advice}"
    if slots > _MOST_SLOTS or slots * ues * subchannels > _MOST_LINKS:
        return (
            f"{slots:,} slots, {ues:,} UEs and {subchannels:,} subchannels are past its limit of "
            f"{_MOST_SLOTS:,} slots, and of {_MOST_LINKS:,} for the product of the three"
        )
    return no_least_loss(deployment.radio)


def _has_interference(settings: Settings) -> bool:
    """A lone UAV without a BS has nobody to share the band with."""
    return settings.radio.reuse and settings.cell.has_bs


def needs_the_dual_bound(settings: Settings) -> bool:
    return bool(past_the_exact_solver(settings.radio.subchannels, 1, _has_interference(settings)))


def left_out_of(settings: Settings) -> list[str]:
    """What holds a run of this scenario back, and does not hold its bound back."""
    uav, radio, channel = settings.uav, settings.radio, settings.channel
    limits = uav.battery_j, uav.max_climb_mps, uav.max_descent_mps, uav.max_acceleration_mps2
    found = {
        "the battery and the limits on climb and acceleration": any(limits) and not uav.path,
        "no-fly zones": uav.no_fly and not uav.path,
        "the return to a free start": uav.has_free_start and uav.end_m == "start",
        "buildings in the way": settings.cell.buildings and not channel.gain_map,
        "the slope of the gain map between its samples": channel.gain_map,
        "how the Rician K follows the elevation": channel.rician_k_by_elevation_db,
        "the ICI of the flight": radio.ici_model == "doppler-flown",
        "outages": radio.csi_correlation < 1.0,
        "interference": _has_interference(settings),
        "how much the UEs have to send": settings.traffic.model != "full-buffer",
        "the user's rules": any(name.startswith(RULES_KEY) for name in settings.parts),
    }
    return [what for what, applies in found.items() if applies]


def _with_tolerance_m(length_m: float) -> float:
    """The check grants a little more than each limit, and a bound must cover that."""
    return length_m + 2.0 * TOLERANCE * max(length_m, 1.0)


def _regions(world: World, slot: int, reach_m: float) -> tuple[Ball, ...]:
    deployment, uav = world.deployment, world.deployment.settings.uav
    constants, start_m = deployment.constants, world.starts_m[0]
    altitudes_m = (
        (uav.min_altitude_m or 0.0) * (1.0 - TOLERANCE),
        (uav.max_altitude_m or math.inf) * (1.0 + TOLERANCE),
    )
    if uav.path:
        at_m = positions_at(np.array(uav.path), (slot + 1) * constants.slot_s)
        return (Ball(as_vector(at_m), _with_tolerance_m(0.0), *altitudes_m),)
    regions = [Ball(as_vector(start_m), (slot + 1) * reach_m, *altitudes_m)]
    if constants.has_free_start:
        regions = [Ball(ZERO, 2.0 * MAX_LENGTH_M + (slot + 1) * reach_m, *altitudes_m)]
    end_m = deployment.ends_m(world.starts_m)
    if end_m is not None and not (constants.has_free_start and constants.ends_at_start):
        left_m = (constants.slots - slot - 1) * reach_m + _with_tolerance_m(END_TOLERANCE_M)
        regions.append(Ball(as_vector(end_m[0]), left_m, *altitudes_m))
    return tuple(sorted(regions, key=lambda region: region.radius_m))


def known_run(world: World) -> KnownRun:
    """Of a world before its first slot. Whatever its traffic is, the UEs always have data."""
    first, constants = SlotSteps(world).preview(), world.deployment.constants
    network, link, _ = first.problem
    link = link and LinkModel(link.coding, frozen(np.full(link.usable_bps_hz.shape, math.inf)))
    radio = network.radio._replace(has_reuse=_has_interference(world.deployment.settings))
    first = first._replace(
        problem=first.problem._replace(link=link),
        constants=constants._replace(update_bps_hz=0.0),
        start_violation=None,
    )
    slots = []
    for slot in range(constants.slots):
        world.advance_to(slot)
        slots.append(
            first.with_network(
                radio=radio,
                ground_m=world.ground_m,
                direct_loss=world.direct_loss,
                fading=world.fading.highest_powers(),
            )
        )
    reach_m = _with_tolerance_m(constants.max_speed_mps * constants.slot_s)
    regions = [_regions(world, slot, reach_m) for slot in range(constants.slots)]
    return KnownRun(slots, regions, math.inf if constants.follows_path else reach_m)
