"""The utility that a flight is likely to bring, from path loss and the statistics of fading.

A UE's supply is the number of subchannel-slots whose floors its budget can cover, directly or
along the flight, and the rate that they carry. The forecast is the fluid problem

    maximise    the sum of priority U(earned + the rate of the supply that is used)
    subject to  the UEs using no more subchannel-slots than there are,

with U the alpha-fair utility. A price on a subchannel-slot lets each UE choose its use alone.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from models.jit import inlined, subroutine
from models.motion.uav_mover import Ball
from models.radio.fading import power_blocks
from models.radio.gain import direct_gain, mean_gain
from models.radio.network import Network
from models.radio.rates import Coding, direct_growth, rate_bps_hz, relay_growth
from models.space.vectors import Vector, planar_m, vector
from models.units import Floats

# The supply curves are tabulated against ln(SNR with the whole budget / floor).
_LN_FROM, _LN_STEP, _CURVE_POINTS = -3.0, 0.04, 400
# The share of a forecast that is counted on: others want the same subchannels.
_TRUST = 0.85
_LEAST_FLOOR = 1e-9
# A UE sends on its better subchannels, and a link in use lies somewhat above its floor.
_SELECTION_GAIN, _ABOVE_FLOOR = 1.4, 1.2
# A chance of fewer links a slot than this counts for less than its mean, as the utility is concave.
_SURE_LINKS = 0.25
# Height over ground distance at which both hops are mostly in sight.
_HALFWAY_SLOPE = 0.8

LINKS, RATE = 0, 1


class Outlook(NamedTuple):
    """All that a forecast needs, apart from the flight."""

    earned: Floats  # [ue]: the rate summed so far, plus the utility's offset
    span: Floats  # [step]: slots in each step of the plan; step 0 is the present slot
    curves: Floats  # [direct or air, point]: mean number of links that a budget covers
    needs: Floats  # [direct or access, ue, j]: SNR over floor that the best j+1 links need now
    backhaul_needs: Floats  # [j]
    direct: Floats  # [now or later, ue, LINKS or RATE], in one slot
    most_links: float  # that one UE is expected to get in a slot
    priority: Floats  # [ue]
    alpha: float
    coding: Coding
    budget_w: Floats  # [direct or access, ue]: of that hop's sender
    backhaul_budget_w: float
    others: Floats  # [step, ue, LINKS or RATE]: the best that the other UAVs of a fleet add


@cache
def supply_curve(subchannels: int, rician_k: float) -> Floats:
    """The mean number of links whose floors a budget covers, on its best subchannels.

    It is an integral over the fading's distribution, taken on a fixed sample. An infinite K stands
    for no fading.
    """
    shape, power = (max(20_000 // subchannels, 8), 1, subchannels), np.ones((1, subchannels))
    if rician_k < math.inf:
        power = np.concatenate(list(power_blocks(np.random.default_rng(0), shape, rician_k)))[:, 0]
    margins = np.exp(_LN_FROM + _LN_STEP * np.arange(_CURVE_POINTS))
    return np.searchsorted(np.sort(needs_of(power), axis=None), margins) / len(power)


def covered_links(margin: Floats, subchannels: int, rician_k: float) -> Floats:
    """`supply_curve` at these SNRs over the floor."""
    if rician_k == math.inf:
        return np.minimum(np.floor(margin), subchannels)
    at = (np.log(margin + 1e-300) - _LN_FROM) / _LN_STEP
    return np.interp(at, np.arange(_CURVE_POINTS), supply_curve(subchannels, rician_k), left=0.0)


def needs_of(fading: Floats) -> Floats:
    """For the best 1, 2, ... subchannels, the SNR over the floor that covers them all."""
    return np.sort(1.0 / fading, axis=-1).cumsum(axis=-1)


@inlined
def _covered(curve: Floats, needs: Floats, margin: float, now: bool) -> float:
    """How many links a budget covers: exactly in this slot, and on average in a later one."""
    if now:
        count = 0
        while count < len(needs) and needs[count] <= margin:
            count += 1
        return float(count)
    at = min((math.log(margin) - _LN_FROM) / _LN_STEP, _CURVE_POINTS - 1.001)
    if not at > 0.0:
        return 0.0
    return curve[int(at)] + (at - int(at)) * (curve[int(at) + 1] - curve[int(at)])


@subroutine
def forecast_direct(network: Network, outlook: Outlook) -> None:
    radio = network.radio
    floor = max(radio.direct_floor * radio.ici_factor, _LEAST_FLOOR)
    for ue in range(len(outlook.earned)):
        snr = direct_gain(network, ue) * outlook.budget_w[0, ue]
        for later in range(2):
            links = _covered(outlook.curves[0], outlook.needs[0, ue], snr / floor, later == 0)
            links = min(links, outlook.most_links)
            each = max(_SELECTION_GAIN * snr / max(links, 1.0), _ABOVE_FLOOR * floor)
            outlook.direct[later, ue, LINKS] = links
            outlook.direct[later, ue, RATE] = links * rate_bps_hz(
                direct_growth(outlook.coding, each, radio.ici_factor)
            )


@inlined
def _gain(network: Network, node: int, at: Vector) -> float:
    return mean_gain(network, node, at, network.radio.ici_factor)


@subroutine
def relay_can_beat_direct(network: Network, ball: Ball, outlook: Outlook, ue: int) -> bool:
    """Whether a UE's direct links would carry more through a UAV that waits halfway to it.

    Under low floors a far UE has all the direct links that it asks for, but poor ones.
    """
    bs, links = len(outlook.earned), outlook.direct[1, ue, LINKS]
    x_m, y_m = 0.5 * network.ground_m[ue, 0], 0.5 * network.ground_m[ue, 1]
    z_m = network.ground_m[bs, 2] + _HALFWAY_SLOPE * planar_m(x_m, y_m)
    halfway = x_m, y_m, min(max(z_m, ball.lowest_m), ball.highest_m)
    access = _gain(network, ue, halfway) * outlook.budget_w[1, ue] / links
    backhaul = _gain(network, bs, halfway) * outlook.backhaul_budget_w / links
    return (
        links * rate_bps_hz(relay_growth(outlook.coding, access, backhaul))
        > outlook.direct[1, ue, RATE]
    )


@subroutine
def forecast_relay(
    network: Network,
    outlook: Outlook,
    relay_need: Floats,
    at_m: Floats,
    now: bool,
    extra: Floats,
) -> None:
    """Fill ``extra``, [ue, LINKS or RATE], with what relaying from a position adds in one slot."""
    radio, total = network.radio, 0.0
    access_floor = max(radio.access_floor, _LEAST_FLOOR)
    for ue in range(len(extra)):
        extra[ue, LINKS], extra[ue, RATE] = 0.0, 0.0
        if relay_need[ue] > 0.0:
            snr = _gain(network, ue, vector(at_m)) * outlook.budget_w[1, ue]
            links = _covered(outlook.curves[1], outlook.needs[1, ue], snr / access_floor, now)
            extra[ue, LINKS], extra[ue, RATE] = min(links, outlook.most_links), snr
            total += extra[ue, LINKS]
    if total == 0.0:
        for ue in range(len(extra)):
            extra[ue, RATE] = 0.0
        return
    backhaul = _gain(network, len(extra), vector(at_m)) * outlook.backhaul_budget_w
    margin = backhaul / max(radio.backhaul_floor, _LEAST_FLOOR)
    carried = min(total, _covered(outlook.curves[1], outlook.backhaul_needs, margin, now))
    backhaul = max(backhaul / max(carried, 1.0), radio.backhaul_floor)
    for ue in range(len(extra)):
        links = extra[ue, LINKS] * carried / total
        if links == 0.0:
            extra[ue, LINKS], extra[ue, RATE] = 0.0, 0.0
            continue
        access = max(extra[ue, RATE] / max(links, 1.0), access_floor)
        rate = links * rate_bps_hz(relay_growth(outlook.coding, access, backhaul))
        # A UE has one route in a slot, so relaying adds little when the direct link is up.
        direct = outlook.direct[0 if now else 1, ue]
        share = 1.0 - min(min(direct[LINKS], 1.0), direct[RATE] / rate)
        extra[ue, LINKS], extra[ue, RATE] = links * share, rate * share


@inlined
def _fair_utility(earned: float, alpha: float) -> float:
    """Without the constant term, beside which a well-served UE's gain would be lost in rounding."""
    return math.log(earned) if alpha == 1.0 else earned ** (1.0 - alpha) / (1.0 - alpha)


@inlined
def _use(
    outlook: Outlook, ue: int, earned: float, links: float, rate: float, price: float
) -> float:
    """The share of a supply that maximises priority U(earned + share rate) - price share links."""
    if not rate > 0.0:
        return 0.0
    # Where the marginal utility meets the price, the UE has earned ``target`` times the rate.
    target = outlook.priority[ue] / (price * links)
    if outlook.alpha != 1.0:
        target = (target * rate) ** (1.0 / outlook.alpha) / rate
    return max(min(target - earned / rate, 1.0), 0.0)


@inlined
def best_relay(outlook: Outlook, extra: Floats, step: int, ue: int) -> tuple[float, float]:
    """The links and the rate through this UAV or another: a UE uses one in a slot."""
    if outlook.others[step, ue, RATE] > extra[step, ue, RATE]:
        return outlook.others[step, ue, LINKS], outlook.others[step, ue, RATE]
    return extra[step, ue, LINKS], extra[step, ue, RATE]


@subroutine
def net_utility(
    outlook: Outlook, extra: Floats, price: float, totals: Floats
) -> tuple[float, float]:
    """The utility net of the subchannels' price, and the subchannel-slots used.

    ``totals`` gets what each UE will have earned by the end of the plan.
    """
    value, used = 0.0, 0.0
    for ue in range(len(totals)):
        direct_links, direct_rate, relay_links, relay_rate = 0.0, 0.0, 0.0, 0.0
        for step in range(len(outlook.span)):
            later = min(step, 1)
            slots = outlook.span[step] * (_TRUST if later else 1.0)
            sure = min(outlook.direct[later, ue, LINKS] / _SURE_LINKS, 1.0) if later else 1.0
            direct_links += slots * sure * outlook.direct[later, ue, LINKS]
            direct_rate += slots * sure * outlook.direct[later, ue, RATE]
            links, rate = best_relay(outlook, extra, step, ue)
            relay_links, relay_rate = relay_links + slots * links, relay_rate + slots * rate
        totals[ue] = outlook.earned[ue]
        supplies = ((direct_links, direct_rate), (relay_links, relay_rate))
        relay_first = relay_rate * direct_links > direct_rate * relay_links
        for turn in range(2):
            links, rate = supplies[1 - turn if relay_first else turn]
            share = _use(outlook, ue, totals[ue], links, rate, price)
            totals[ue] += share * rate
            used += share * links
        value += outlook.priority[ue] * _fair_utility(totals[ue], outlook.alpha)
    return value - price * used, used
