"""One link's subproblem in a Lagrangian dual: its best response to the prices of power.

    maximise    w R(p, q) - price p - uav_price q
    over        the shares p and q, each from the least that meets its floor to 1.

These are exact global maxima, concave or not, so the bounds built on them always hold.
"""

import math

from models.compiled import inlined, subroutine
from models.radio.rates import BITS_PER_NAT, direct_growth, rate_bps_hz, relay_growth
from schedulers.solvers.links import DIRECT, FITS, RELAY, Links
from schedulers.solvers.power import direct_terms, hop_terms, share_at

# Profit, the UE's share, and the UAV's share.
Response = tuple[float, float, float]

# Stands for a price of 0, at which the water level would be infinite.
_FREE = 1e-100


@inlined
def direct_response(links: Links, ue: int, k: int, price: float) -> Response:
    snr, least, weight = links.snr[DIRECT, ue, k], links.least[DIRECT, ue, k], links.weights[ue]
    if least > FITS:
        return -math.inf, 0.0, 0.0
    level = 2.0 * BITS_PER_NAT * weight / max(price, _FREE)
    noise, offset, curvature = direct_terms(snr, links.ici_factor)
    share = max(min(share_at(level, noise, offset, curvature)[0] + 0.5 * level, 1.0), least)
    profit = weight * rate_bps_hz(direct_growth(snr * share, links.ici_factor)) - price * share
    return profit, share, 0.0


@inlined
def _best_hop(snr: float, least: float, other_snr: float, weight: float, price: float) -> float:
    noise, offset, curvature = hop_terms(snr, other_snr, weight)
    level = math.sqrt(BITS_PER_NAT / max(price, _FREE))
    return max(min(share_at(level, noise, offset, curvature)[0], 1.0), least)


@inlined
def _stationary_snrs(a: float, b: float) -> tuple[float, float]:
    """The local maximum of ln(1 + xy/(1+x+y)) - a x - b y, or zeros if there is none.

    S = 1 + x + y is the largest root of ab S^3 + ab S^2 + (a + b - 1) S + 1.
    """
    if a + b >= 1.0 or a * b <= 0.0:
        return 0.0, 0.0
    total = math.sqrt((1.0 - a - b) / (a * b))
    for _ in range(100):
        slope = a * b * total * (3.0 * total + 2.0) + a + b - 1.0
        if slope <= 0.0 or total <= 1.0:
            return 0.0, 0.0
        step = ((a * b * total * (total + 1.0) + a + b - 1.0) * total + 1.0) / slope
        total -= step
        if step <= 1e-7 * total:
            break
    return total / (a * total + 1.0) - 1.0, total / (b * total + 1.0) - 1.0


@subroutine
def relay_response(links: Links, ue: int, k: int, price: float, uav_price: float) -> Response:
    access, least, weight = links.snr[RELAY, ue, k], links.least[RELAY, ue, k], links.weights[ue]
    backhaul, uav_least = links.backhaul_snr[k], links.uav_least[k]
    best = (-math.inf, 0.0, 0.0)
    if least > FITS or uav_least > FITS:
        return best
    scale = weight * BITS_PER_NAT
    x, y = _stationary_snrs(price / (access * scale), uav_price / (backhaul * scale))
    # The maximum is that point, or lies on one of the four edges of the allowed shares.
    for candidate in range(5):
        if candidate == 0:
            share, uav_share = x / access, y / backhaul
            if not (least <= share <= 1.0 and uav_least <= uav_share <= 1.0):
                continue
        elif candidate <= 2:
            share = least if candidate == 1 else 1.0
            uav_share = _best_hop(backhaul, uav_least, access * share, weight, uav_price)
        else:
            uav_share = uav_least if candidate == 3 else 1.0
            share = _best_hop(access, least, backhaul * uav_share, weight, price)
        earned = weight * rate_bps_hz(relay_growth(access * share, backhaul * uav_share))
        profit = earned - price * share - uav_price * uav_share
        if profit > best[0]:
            best = (profit, share, uav_share)
        if candidate == 0 and links.concave:
            break
    return best
