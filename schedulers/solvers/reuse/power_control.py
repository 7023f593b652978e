"""Powers for given owners under interference, by water-filling with a tax.

    maximise    the sum of the UEs' utilities
    subject to  each sender's budget, and each link's floor on its SINR.

The senders fill their budgets in turn. Each link pays its budget's price, and a tax for the harm
that it does: a link that suffers more interference needs more power for the same SINR, and that
costs it its own price and tax. This holds at a floor, a cap or a full demand too.

The problem is not concave, so the result is a local optimum. The best turn's shares are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import NOBODY
from models.radio.rates import BITS_PER_NAT, coding_of, usable_part
from models.units import Floats, Ints
from schedulers.solvers.links import Links, slope_at
from schedulers.solvers.powers.responses import FREE, Hop, direct_share
from schedulers.solvers.powers.roots import around, narrowed
from schedulers.solvers.reuse.band import (
    Band,
    Choice,
    copy_choice,
    fit_shares,
    floor_slope,
    leak,
    needed_share,
    new_choice,
    sender_of,
    tally,
    whole_sinr,
)

_MOST_TURNS = 60
# A link may ask for more than a whole budget, so that a lone one too finds its true price.
_MOST_SHARE = 2.0
_TOLERANCE = 1e-5
# A UE is given this much more than it needs, since the others' powers still move.
_AMPLE = 1.001

# Rows of `Control.terms`.
_SINR, _ICI, _LEAST, _MOST, _TAX, _WEIGHT, _SHARE = range(7)


class Control(NamedTuple):
    """Scratch."""

    best: Choice
    room: Floats  # [node]: the share that its floors leave, at the present interference
    held: Ints  # [link]: the subchannels of the sender whose turn it is
    terms: Floats  # [row, link]


@allocating
def new_control(links: Links) -> Control:
    servers, ues, subchannels = links.snr.shape
    held, terms = np.empty(subchannels, np.int64), np.empty((7, subchannels))
    return Control(new_choice(links), np.empty(ues + servers), held, terms)


@inlined
def share_for(links: Links, sinr: tuple[float, float], rate_bps_hz: float) -> float:
    """The share that carries a rate, for a `whole_sinr`: the root of (1 + s)(1 + s/c) = growth."""
    whole, ici_factor = sinr
    rise, half = math.expm1(min(rate_bps_hz, 300.0) / BITS_PER_NAT), 0.5 * (1.0 + ici_factor)
    snr = ici_factor * rise / (half + math.sqrt(half * half + ici_factor * rise))
    return coding_of(links.model).margin * snr / whole


@subroutine
def guess_worths(links: Links, band: Band, k: int) -> None:
    """As if the links of a subchannel had the best shares already, and did no harm."""
    for server, ue in enumerate(band.now.owner[k]):
        if ue != NOBODY:
            sinr = whole_sinr(links, (server, ue, k), band.interference[k, server])[0]
            snr = sinr * band.now.share[k, server] / coding_of(links.model).margin
            worth = 2.0 * BITS_PER_NAT * slope_at(links, ue, band.ue_rate[ue]) * snr / (1.0 + snr)
            band.now.worth[k, server] = band.now.stake[k, server] = worth


@inlined
def _within_demand(links: Links, band: Band, link: tuple[int, int, int]) -> float:
    """The share at which a link does its part, if its UE can use no more than some rate."""
    server, ue, k = link
    wanted, rate = _AMPLE * usable_part(links.model, server, ue, math.inf), band.rate[k, server]
    if wanted == math.inf:
        return _MOST_SHARE
    lacking = wanted - band.ue_rate[ue]
    rate = rate + lacking if lacking >= 0.0 else rate * wanted / band.ue_rate[ue]
    sinr = whole_sinr(links, link, band.interference[k, server])
    return min(share_for(links, sinr, rate), _MOST_SHARE)


@inlined
def _set_terms(
    links: Links, band: Band, control: Control, link: tuple[int, int, int], at: int
) -> None:
    """No link may add more interference than its victims' budgets can make up for."""
    (server, ue, k), terms = link, control.terms
    tax, most = 0.0, _within_demand(links, band, link)
    for other, victim in enumerate(band.now.owner[k]):
        if other != server and victim != NOBODY:
            coupling = leak(links, k, (other, victim), (server, ue))
            tax += coupling * band.now.worth[k, other] / (1.0 + band.interference[k, other])
            room = max(control.room[sender_of(links, other, victim)], 0.0)
            more = room / (coupling * floor_slope(links, (other, victim, k)) + FREE)
            most = min(most, band.now.share[k, server] + more)
    interference, control.held[at] = band.interference[k, server], k
    terms[_SINR, at], terms[_ICI, at] = whole_sinr(links, link, interference)
    terms[_LEAST, at], terms[_MOST, at] = needed_share(links, link, interference), most
    terms[_TAX, at], terms[_WEIGHT, at] = tax, slope_at(links, ue, band.ue_rate[ue])


@subroutine
def _demand_at(links: Links, terms: Floats, count: int, price: float) -> float:
    total, coding = 0.0, coding_of(links.model)
    for at in range(count):
        hop = Hop(terms[_SINR, at], terms[_LEAST, at], terms[_MOST, at], price + terms[_TAX, at])
        terms[_SHARE, at] = direct_share(coding, hop, terms[_WEIGHT, at], terms[_ICI, at])
        total += terms[_SHARE, at]
    return total


@inlined
def _clearing_price(links: Links, terms: Floats, count: int, guess: float) -> float:
    price, bracket = FREE, around(1.0 / guess)
    is_ample = _demand_at(links, terms, count, price) <= 1.0
    while not (is_ample or bracket.is_done):
        price = 1.0 / bracket.level
        bracket = narrowed(bracket, _demand_at(links, terms, count, price) - 1.0, _TOLERANCE)
    return price


@subroutine
def _fill(links: Links, band: Band, control: Control, server: int, node: int) -> None:
    """One sender's budget. Its links all have this server, and so differ in their subchannels."""
    now, terms, count, stake, weight = band.now, control.terms, 0, 0.0, 0.0
    for k in range(len(now.owner)):
        ue = now.owner[k, server]
        if ue != NOBODY and sender_of(links, server, ue) == node:
            _set_terms(links, band, control, (server, ue, k), count)
            count, stake, weight = (
                count + 1,
                stake + now.stake[k, server],
                weight + links.weights[ue],
            )
    price = _clearing_price(links, terms, count, max(stake, 1e-3 * weight, FREE))
    for at in range(count):
        k, share = control.held[at], terms[_SHARE, at]
        change, source = share - now.share[k, server], (server, now.owner[k, server])
        now.share[k, server], now.stake[k, server] = share, price * share
        now.worth[k, server] = (price + terms[_TAX, at]) * share
        for other, victim in enumerate(now.owner[k]):
            if other != server and victim != NOBODY:
                added = change * leak(links, k, (other, victim), source)
                band.interference[k, other] = max(band.interference[k, other] + added, 0.0)


@subroutine
def _take_turns(links: Links, band: Band, control: Control) -> None:
    control.room[:], ues = 1.0, len(band.size)
    for k in range(len(band.rate)):
        for server, ue in enumerate(band.now.owner[k]):
            if ue != NOBODY:
                need = needed_share(links, (server, ue, k), band.interference[k, server])
                control.room[sender_of(links, server, ue)] -= need
    for server in range(len(links.snr) if links.is_downlink else 0):
        _fill(links, band, control, server, ues + server)
    for ue in range(0 if links.is_downlink else ues):
        if band.size[ue]:
            _fill(links, band, control, band.route[ue], ue)


@subroutine
def settle(links: Links, band: Band, control: Control, least_gain: float) -> float:
    """From the present shares, for owners whose floors fit. It returns the objective.

    It ends when a turn changes the objective by under the share ``least_gain``.
    """
    fit_shares(links, band)
    best = objective = tally(links, band)
    for k in range(len(band.rate)):
        guess_worths(links, band, k)
    copy_choice(band.now, control.best)
    for _ in range(_MOST_TURNS):
        _take_turns(links, band, control)
        fit_shares(links, band)
        before, objective = objective, tally(links, band)
        if objective >= best:
            best = objective
            copy_choice(band.now, control.best)
        if abs(objective - before) <= least_gain * best:
            break
    if not objective >= best:
        copy_choice(control.best, band.now)
        tally(links, band)
    return best
