"""The search for owners and powers under reuse: descents from several starts, and then from kicks.

A descent changes single subchannels (`columns`) and settles the powers (`power_control`) in turn.
It starts from the given links, and from every server on every subchannel. A UE with several links
cannot leave its server so. Thus a handover gives it all subchannels of another, and descends again.
A kick does the same for one link, alone on its subchannel or among the others.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, kernel, subroutine
from models.radio.network import ACCESS, DIRECT, NOBODY
from models.slot.problem import Schedule
from schedulers.solvers.links import Links, utility_of
from schedulers.solvers.reuse.band import (
    Band,
    Choice,
    can_serve,
    column_of,
    copy_choice,
    drop_until_floors_fit,
    interference_at,
    new_band,
    new_choice,
    rate_at,
    sender_of,
    tally,
)
from schedulers.solvers.reuse.columns import Sweep, improve_columns, new_sweep, switch_off
from schedulers.solvers.reuse.power_control import Control, new_control, settle

# Powers count as settled when a turn gains this share: while searching, and for the result.
_ROUGHLY, _FINELY = 1e-3, 1e-5
_MOST_PASSES = 8
# What the kicks may cost. One costs the links that there may be, times the square of those in use.
_KICKING = 16_000
# The same for handovers. One costs the servers times the square of the UEs: the more UEs a server
# can choose from, the less it gains by one more.
_HANDING_OVER = 1_000
# A link that carries less is switched off, and is not reported as in use.
_LEAST_RATE_BPS_HZ = 1e-8


class _Search(NamedTuple):
    band: Band
    control: Control
    sweep: Sweep
    best: Choice


@allocating
def _new_search(links: Links, may_reassign: bool) -> _Search:
    parts = new_band(links), new_control(links), new_sweep(links, may_reassign)
    return _Search(parts[0], parts[1], parts[2], new_choice(links))


@subroutine
def _load(links: Links, schedule: Schedule, now: Choice, may_drop: bool) -> None:
    """Without the links that are of no use, if it ``may_drop`` them. Powers may even be NaN."""
    for k in range(len(now.owner)):
        for server in range(len(schedule.owner)):
            ue, share = schedule.owner[server, k], 0.0
            if ue != NOBODY and may_drop and not can_serve(links, (server, ue, k)):
                ue = NOBODY
            if ue != NOBODY and schedule.power_w[server, ACCESS, k] > 0.0:
                budget_w = links.budget_w[sender_of(links, server, ue)]
                share = min(schedule.power_w[server, ACCESS, k] / budget_w, 1.0)
            now.owner[k, server], now.share[k, server] = ue, share


@subroutine
def _store(links: Links, band: Band, schedule: Schedule, may_reassign: bool) -> None:
    schedule.route[:], schedule.power_w[:] = DIRECT, 0.0
    for k in range(len(band.rate)):
        for server, ue in enumerate(band.now.owner[k]):
            is_off = ue == NOBODY or (may_reassign and band.rate[k, server] < _LEAST_RATE_BPS_HZ)
            schedule.owner[server, k] = NOBODY if is_off else ue
            if not is_off:
                budget_w, schedule.route[ue] = links.budget_w[sender_of(links, server, ue)], server
                schedule.power_w[server, ACCESS, k] = band.now.share[k, server] * budget_w


@subroutine
def _descend(links: Links, search: _Search, best: float) -> float:
    """From the present links. It keeps the result if that is the best, and returns the best."""
    band, objective = search.band, -math.inf
    for _ in range(_MOST_PASSES):
        drop_until_floors_fit(links, band)
        before, objective = objective, settle(links, band, search.control, _ROUGHLY)
        if objective > best:
            best = objective
            copy_choice(band.now, search.best)
        has_gained = objective > before * (1.0 + _ROUGHLY)
        if not (has_gained and improve_columns(links, band, search.sweep, objective)):
            break
    return best


@inlined
def _share_evenly(links: Links, band: Band) -> None:
    tally(links, band)
    for k in range(len(band.rate)):
        for server, ue in enumerate(band.now.owner[k]):
            count = len(band.rate) if links.is_downlink else band.size[ue]
            band.now.share[k, server] = 0.0 if ue == NOBODY else 1.0 / count


@subroutine
def _use_everything(links: Links, band: Band) -> None:
    """Each UE is with its strongest server, which gives each subchannel to the UE that gains most.

    The interference is taken to be that of even shares: of all servers in the downlink, and of the
    UEs that are chosen already in the uplink.
    """
    servers, ues, subchannels = links.snr.shape
    for ue in range(ues):
        strongest = 0.0
        for server in range(servers):
            strength = 0.0
            for k in range(subchannels):
                strength += links.snr[server, ue, k] if can_serve(links, (server, ue, k)) else 0.0
            if strength > strongest:
                band.route[ue], strongest = server, strength
    band.ue_rate[:], band.size[:] = 0.0, 0
    for k in range(subchannels):
        column = column_of(band, k)
        column.share[:] = 1.0 / subchannels
        column.owner[:] = 0 if links.is_downlink else NOBODY  # Whom a server sends to is all one.
        for server in range(servers):
            best, most, best_rate = NOBODY, 0.0, 0.0
            for ue in range(ues):
                if band.route[ue] == server and can_serve(links, (server, ue, k)):
                    noise, rest = interference_at(links, column, server, ue), band.ue_rate[ue]
                    rate = rate_at(links, (server, ue, k), column.share[server], noise)
                    gain = utility_of(links, server, ue, rest + rate)
                    gain -= utility_of(links, server, ue, rest)
                    if gain > most:
                        best, most, best_rate = ue, gain, rate
            column.owner[server] = best
            if best != NOBODY:
                band.ue_rate[best] += best_rate


@subroutine
def _lure(links: Links, band: Band, server: int, ue: int) -> float:
    """What a UE would gain by all subchannels of a server; -inf if it has that one, or cannot."""
    subchannels, rate = len(band.rate), 0.0
    for k in range(0 if band.size[ue] and band.route[ue] == server else subchannels):
        if can_serve(links, (server, ue, k)):
            noise = interference_at(links, column_of(band, k), server, ue)
            rate += rate_at(links, (server, ue, k), 1.0 / subchannels, noise)
    before = utility_of(links, server, ue, band.ue_rate[ue])
    return utility_of(links, server, ue, rate) - before if rate > 0.0 else -math.inf


@subroutine
def _hand_over(links: Links, band: Band, server: int, ue: int) -> None:
    for k in range(len(band.rate)):
        column = column_of(band, k)
        for other in range(len(column.owner)):
            if column.owner[other] == ue:
                column.owner[other] = NOBODY
        if can_serve(links, (server, ue, k)):
            column.owner[server] = ue
    _share_evenly(links, band)


@allocating
def _try_handovers(links: Links, search: _Search, best: float) -> float:
    (servers, ues, _), band = links.snr.shape, search.band
    lure = np.zeros(servers * ues)
    for _ in range(_HANDING_OVER // (servers * ues**2)):
        copy_choice(search.best, band.now)
        tally(links, band)
        for at in range(len(lure)):
            if lure[at] > -math.inf:
                lure[at] = _lure(links, band, at // ues, at % ues)
        at = int(lure.argmax())
        if lure[at] == -math.inf:
            break
        lure[at] = -math.inf
        _hand_over(links, band, at // ues, at % ues)
        best = _descend(links, search, best)
    return best


@subroutine
def _kick(links: Links, search: _Search, link: tuple[int, int, int], is_alone: bool) -> bool:
    """Force a link into the best links so far. False if that cannot be done."""
    (server, ue, k), now, may_reassign = link, search.band.now, search.sweep.may_reassign
    if not can_serve(links, link) or not (may_reassign or search.best.owner[k, server] == ue):
        return False
    copy_choice(search.best, now)
    for other in range(now.owner.shape[1]):
        for each in range(len(now.owner)):
            if other != server and (now.owner[each, other] == ue or (is_alone and each == k)):
                switch_off(column_of(search.band, each), other, may_reassign)
    now.owner[k, server], now.share[k, server] = ue, 1.0
    return True


@allocating
def _kick_about(links: Links, search: _Search, best: float) -> None:
    """The links that are worth most by themselves come first. It goes round while they gain."""
    servers, ues, subchannels = links.snr.shape
    in_use = max((search.best.owner != NOBODY).sum(), 1)
    lag, left = np.empty(links.snr.size), _KICKING // (servers * subchannels * in_use**2)
    for at in range(len(lag) if left else 0):
        server, ue, k = at // (ues * subchannels), at // subchannels % ues, at % subchannels
        lag[at] = -utility_of(links, server, ue, rate_at(links, (server, ue, k), 1.0, 0.0))
    order, turn, last_gain = np.argsort(lag[: len(lag) if left else 0]), 0, 0
    while left > 0 and turn < last_gain + 2 * len(order):
        at, turn = order[turn // 2 % len(order)], turn + 1
        link = at // (ues * subchannels), at // subchannels % ues, at % subchannels
        if _kick(links, search, link, turn % 2 == 0):
            before, best, left = best, _descend(links, search, best), left - 1
            last_gain = turn if best > before * (1.0 + _ROUGHLY) else last_gain


@allocating
def _finish(links: Links, search: _Search, best: float, schedule: Schedule) -> None:
    _kick_about(links, search, best)
    copy_choice(search.best, search.band.now)
    drop_until_floors_fit(links, search.band)
    settle(links, search.band, search.control, _FINELY)
    _store(links, search.band, schedule, search.sweep.may_reassign)


@kernel
def search_with_reuse(links: Links, schedule: Schedule) -> None:
    """Leave in a schedule the best links found, which are no worse than its own."""
    search = _new_search(links, True)
    _load(links, schedule, search.band.now, True)
    best = _descend(links, search, -math.inf)
    _use_everything(links, search.band)
    _share_evenly(links, search.band)
    best = _try_handovers(links, search, _descend(links, search, best))
    _finish(links, search, best, schedule)


@kernel
def control_powers(links: Links, schedule: Schedule, may_drop: bool) -> bool:
    """Set the best powers found, for the links that fit and are of use. False if any must go."""
    search = _new_search(links, False)
    band = search.band
    _load(links, schedule, band.now, may_drop)
    if drop_until_floors_fit(links, band) and not may_drop:
        return False
    best = _descend(links, search, -math.inf)
    _share_evenly(links, band)
    _finish(links, search, _descend(links, search, best), schedule)
    return True
