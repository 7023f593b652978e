"""One link's best response to the prices of power: its subproblem in a Lagrangian dual.

    maximise    w R(p, q) - price p - backhaul_price q
    over        the shares p of the access and q of the backhaul,
                each from the least that meets its floor to a most.

These are exact global maxima, concave or not, so the bounds built on them always hold.
"""

import math
from typing import NamedTuple

from models.jit import inlined, subroutine
from models.radio.network import DIRECT
from models.radio.rates import (
    BITS_PER_NAT,
    Coding,
    direct_growth,
    rate_bps_hz,
    relay_growth,
)
from schedulers.solvers.links import FITS, Links

# Profit, and the shares of the access and of the backhaul.
Response = tuple[float, float, float]

# Stands for a price of 0, at which the water level would be infinite.
FREE = 1e-100


class Hop(NamedTuple):
    snr: float  # with the whole budget
    least: float  # share
    most: float
    price: float  # of the whole budget


@inlined
def share_at(level: float, noise: float, offset: float, curvature: float) -> tuple[float, float]:
    """sqrt(offset^2 + curvature level^2) - offset - noise, and its slope in the level.

    Setting a link's marginal rate equal to the price gives a quadratic, and this is its root: for
    an amplified hop as it stands, and for a direct link with level / 2 added. ``noise`` is 1 / SNR,
    the floor of the vessel in textbook water-filling. ``offset`` and ``curvature`` come from the
    other hop, or from the ICI in the second phase.
    """
    root = math.sqrt(offset * offset + curvature * level * level)
    return curvature * level * level / (root + offset) - noise, curvature * level / root


@inlined
def direct_terms(snr: float, ici_factor: float) -> tuple[float, float, float]:
    """A direct link's noise, offset and curvature, at the level 2 w BITS_PER_NAT / price."""
    return 1.0 / snr, 0.5 * (ici_factor - 1.0) / snr, 0.25


@inlined
def hop_terms(
    snr: float, other_snr: float, weight: float, margin: float
) -> tuple[float, float, float]:
    """An amplified hop's noise, offset and curvature, at the level sqrt(BITS_PER_NAT / price)."""
    snr = snr if margin == 1.0 else snr * (other_snr + margin) / (other_snr + 1.0)
    return margin / snr, 0.5 * other_snr / snr, weight * other_snr / snr


@inlined
def wanted_share(
    coding: Coding, snr: float, other_snr: float, weight: float, level: float
) -> float:
    """Of one hop, given the other's SNR, at the level sqrt(BITS_PER_NAT / price). It may be < 0."""
    cap = coding.most_snr
    if not coding.protocol.amplifies:
        share = weight * coding.protocol.phases * level * level - coding.margin / snr
        return min(share, min(other_snr, cap) / snr)
    noise, offset, curvature = hop_terms(snr, other_snr, weight, coding.margin)
    share = share_at(level, noise, offset, curvature)[0]
    return (
        min(share, cap * (other_snr + 1.0) / (other_snr - cap) / snr) if other_snr > cap else share
    )


@inlined
def _allowed(hop: Hop, share: float) -> float:
    return max(min(share, hop.most), hop.least)


@inlined
def direct_share(coding: Coding, hop: Hop, weight: float, ici_factor: float) -> float:
    level = 2.0 * BITS_PER_NAT * weight / hop.price
    noise, offset, curvature = direct_terms(hop.snr / coding.margin, ici_factor)
    share = share_at(level, noise, offset, curvature)[0] + 0.5 * level
    at_cap = coding.most_snr / hop.snr
    if share > at_cap:
        # The first phase has reached the cap, and only the second still gains.
        share = min(max(0.5 * level - ici_factor * noise, at_cap), ici_factor * at_cap)
    return _allowed(hop, share)


@inlined
def _decoded_shares(
    coding: Coding, access: Hop, backhaul: Hop, weight: float
) -> tuple[float, float]:
    """Both hops get one SNR, unless a floor holds one of them above it."""
    gain = weight * coding.protocol.phases * BITS_PER_NAT
    a, b = access.price / access.snr, backhaul.price / backhaul.snr
    x_floor, y_floor = access.least * access.snr, backhaul.least * backhaul.snr
    snr = gain / (a + b) - coding.margin
    if snr < max(x_floor, y_floor):
        snr = min(gain / (a if x_floor < y_floor else b) - coding.margin, max(x_floor, y_floor))
    snr = min(snr, coding.most_snr, access.most * access.snr, backhaul.most * backhaul.snr)
    return max(snr / access.snr, access.least), max(snr / backhaul.snr, backhaul.least)


@inlined
def _stationary_snrs(coding: Coding, a: float, b: float) -> tuple[float, float]:
    """The local maximum of ln(margin + s) - a x - b y, with s = xy/(1+x+y); or else zeros.

    The cheapest x and y for some s cost (a + b) s + 2 sqrt(ab s (s + 1)). The slope of that falls
    with s, so equating it to that of the logarithm, again and again, comes down to the maximum.
    """
    mean, snr = math.sqrt(a * b), math.inf
    for _ in range(200):
        slope = a + b + mean * math.sqrt(4.0 + 1.0 / (snr * (snr + 1.0)))
        before, snr = snr, 1.0 / slope - coding.margin
        if snr <= 0.0:
            return 0.0, 0.0
        if before - snr <= 1e-10 * snr:
            break
    snr = min(snr, coding.most_snr)
    spread = math.sqrt(snr * (snr + 1.0))
    return snr + spread * b / mean, snr + spread * a / mean


@inlined
def _profit(
    coding: Coding, access: Hop, backhaul: Hop, weight: float, shares: tuple[float, float]
) -> float:
    growth = relay_growth(coding, access.snr * shares[0], backhaul.snr * shares[1])
    return weight * rate_bps_hz(growth) - access.price * shares[0] - backhaul.price * shares[1]


@inlined
def _amplified_shares(
    coding: Coding, access: Hop, backhaul: Hop, weight: float, is_concave: bool
) -> tuple[float, float]:
    """The maximum is the stationary point, or lies on one of the four edges of the shares."""
    gain = weight * BITS_PER_NAT
    x, y = _stationary_snrs(
        coding, access.price / (access.snr * gain), backhaul.price / (backhaul.snr * gain)
    )
    best = _allowed(access, x / access.snr), _allowed(backhaul, y / backhaul.snr)
    if is_concave and best[0] == x / access.snr and best[1] == y / backhaul.snr:
        return best
    most_profit = _profit(coding, access, backhaul, weight, best)
    for edge in range(4):
        fixed, free = (access, backhaul) if edge < 2 else (backhaul, access)
        share, level = fixed.most if edge % 2 else fixed.least, math.sqrt(BITS_PER_NAT / free.price)
        other = _allowed(free, wanted_share(coding, free.snr, fixed.snr * share, weight, level))
        shares = (share, other) if edge < 2 else (other, share)
        profit = _profit(coding, access, backhaul, weight, shares)
        if profit > most_profit:
            best, most_profit = shares, profit
    return best


@subroutine
def response(
    links: Links,
    coding: Coding,
    link: tuple[int, int, int],
    prices: tuple[float, float],
    most: float,
) -> Response:
    """Of a link (route, UE, subchannel), to the prices of its access and its backhaul."""
    route, ue, k = link
    own = Hop(links.snr[route, ue, k], links.least[route, ue, k], most, max(prices[0], FREE))
    backhaul = Hop(
        links.backhaul_snr[route, k], links.backhaul_least[route, k], most, max(prices[1], FREE)
    )
    weight = links.slopes[ue]
    if own.least > FITS or backhaul.least > FITS:
        return -math.inf, 0.0, 0.0
    if route == DIRECT:
        share = direct_share(coding, own, weight, links.ici_factor)
        growth = direct_growth(coding, own.snr * share, links.ici_factor)
        return weight * rate_bps_hz(growth) - prices[0] * share, share, 0.0
    if coding.protocol.amplifies:
        shares = _amplified_shares(coding, own, backhaul, weight, links.concave)
    else:
        shares = _decoded_shares(coding, own, backhaul, weight)
    return _profit(coding, own, backhaul, weight, shares), shares[0], shares[1]
