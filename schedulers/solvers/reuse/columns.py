"""Changing the links of one subchannel at a time, with those of the others held still.

A column of links is valued by what it adds to its UEs' utilities, with its true interference,
less what its shares take from its senders' other links. Where the owners are given, a link that
is switched off stays, at its floor.
"""

import math
from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import NOBODY
from models.radio.rates import coding_of, usable_part
from models.units import Floats, Ints
from schedulers.solvers.links import FITS, Links, utility_of
from schedulers.solvers.reuse.band import (
    Band,
    Column,
    can_serve,
    column_of,
    find_least,
    interference_at,
    leak,
    lift,
    needed_share,
    rate_at,
    rate_column,
    sender_of,
    whole_sinr,
)
from schedulers.solvers.reuse.power_control import guess_worths, share_for

# The parts of its usual share at which a link is tried among others.
_LEVELS = (1.0, 0.15, 0.02)
_WORTHWHILE = 1e-4


class Sweep(NamedTuple):
    """The sums are over all subchannels but the one whose turn it is."""

    may_reassign: bool
    links: Ints  # [node]
    stake: Floats  # [node]
    owner: Ints  # [trial or best, server]
    share: Floats  # [trial or best, server]


@allocating
def new_sweep(links: Links, may_reassign: bool) -> Sweep:
    nodes, shape = len(links.budget_w), (2, len(links.snr))
    counts, owner = np.empty(nodes, np.int64), np.empty(shape, np.int64)
    return Sweep(may_reassign, counts, np.empty(nodes), owner, np.empty(shape))


@subroutine
def _book(links: Links, band: Band, sweep: Sweep, k: int, sign: int) -> None:
    """Add a subchannel's links to the sums, or take them out."""
    for server, ue in enumerate(band.now.owner[k]):
        if ue != NOBODY:
            node = sender_of(links, server, ue)
            band.route[ue], band.size[ue] = server, band.size[ue] + sign
            band.ue_rate[ue] = max(band.ue_rate[ue] + sign * band.rate[k, server], 0.0)
            band.spent[node] += sign * band.now.share[k, server]
            band.floors[node] += sign * band.least[k, server]
            sweep.links[node] += sign
            sweep.stake[node] += sign * band.now.stake[k, server]


@inlined
def _net_gain(
    links: Links, band: Band, sweep: Sweep, link: tuple[int, int, int], share: float, noise: float
) -> float:
    """Of one link under this interference. The sender's other links all shrink by one factor."""
    server, ue, _ = link
    node, rest = sender_of(links, server, ue), band.ue_rate[ue]
    if share + band.floors[node] > FITS:
        return -math.inf
    gain = utility_of(links, server, ue, rest + rate_at(links, link, share, noise))
    loss = sweep.stake[node] * math.log(max(1.0 - share, 1e-9)) if sweep.links[node] else 0.0
    return gain - utility_of(links, server, ue, rest) + loss


@subroutine
def _value(links: Links, band: Band, sweep: Sweep, column: Column) -> float:
    """It lifts the column's shares to their floors."""
    if not lift(links, band.system, column):
        return -math.inf
    value = 0.0
    for server, ue in enumerate(column.owner):
        if ue != NOBODY:
            noise, share = interference_at(links, column, server, ue), column.share[server]
            value += _net_gain(links, band, sweep, (server, ue, column.k), share, noise)
    return value


@inlined
def _usual_share(
    links: Links, band: Band, sweep: Sweep, link: tuple[int, int, int], noise: float
) -> float:
    """What the sender has left, or else an even share; but no more than is of use."""
    server, ue, _ = link
    node, sinr = sender_of(links, server, ue), whole_sinr(links, link, noise)
    share = min(max(1.0 - band.spent[node], 1.0 / (1 + sweep.links[node])), 1.0 - band.floors[node])
    share = min(share, coding_of(links.model).most_snr * sinr[1] / sinr[0])
    lacking = max(usable_part(links.model, server, ue, math.inf) - band.ue_rate[ue], 0.0)
    if lacking < math.inf:
        share = min(share, share_for(links, sinr, lacking))
    return max(share, needed_share(links, link, noise))


@inlined
def _harm(links: Links, band: Band, column: Column, source: tuple[int, int], share: float) -> float:
    """Roughly what the other links on a subchannel lose by one more."""
    worth, tax, k = 0.0, 0.0, column.k
    for other, victim in enumerate(column.owner):
        if other != source[0] and victim != NOBODY:
            own, noise = band.now.worth[k, other], 1.0 + band.interference[k, other]
            worth, tax = worth + own, tax + own * leak(links, k, (other, victim), source) / noise
    return worth * math.log1p(tax * share / worth) if worth > 0.0 else 0.0


@subroutine
def _best_ue(links: Links, band: Band, sweep: Sweep, column: Column, server: int) -> int:
    """For a server, beside the links that a column has."""
    best, most, k = NOBODY, -math.inf, column.k
    for ue in range(len(band.size)):
        link, is_free = (server, ue, k), band.size[ue] == 0 or band.route[ue] == server
        for other, taken in enumerate(column.owner):
            is_free &= other == server or taken != ue
        if is_free and can_serve(links, link):
            noise = interference_at(links, column, server, ue)
            share = _usual_share(links, band, sweep, link, noise)
            gain = _net_gain(links, band, sweep, link, share, noise)
            if gain > most:
                gain -= _harm(links, band, column, (server, ue), share)
            if gain > most:
                best, most = ue, gain
    return best


@inlined
def _copy(source: Column, target: Column) -> None:
    for server in range(len(source.owner)):
        target.owner[server], target.share[server] = source.owner[server], source.share[server]


@inlined
def switch_off(column: Column, server: int, may_reassign: bool) -> None:
    column.share[server] = 0.0
    if may_reassign:
        column.owner[server] = NOBODY


@subroutine
def _improve(links: Links, band: Band, sweep: Sweep, k: int, server: int, to_beat: float) -> float:
    """Make the best change for one server: off, alone, or among the others at some level."""
    column, best_value = column_of(band, k), to_beat
    trial, best = (
        Column(k, sweep.owner[0], sweep.share[0]),
        Column(k, sweep.owner[1], sweep.share[1]),
    )
    ue = column.owner[server]
    for option in range(0 if ue != NOBODY else 1, 2 + len(_LEVELS)):
        _copy(column, trial)
        for other in range(len(trial.owner) if option <= 1 else 0):
            if (other == server) == (option == 0):
                switch_off(trial, other, sweep.may_reassign)
        if sweep.may_reassign and option in (1, 2):
            ue = _best_ue(links, band, sweep, trial, server)
        if option > 0 and ue == NOBODY:
            break
        if option > 0:
            noise = interference_at(links, trial, server, ue)
            share = _usual_share(links, band, sweep, (server, ue, k), noise)
            trial.owner[server], trial.share[server] = ue, share * _LEVELS[max(option - 2, 0)]
        value = _value(links, band, sweep, trial)
        if value > best_value:
            best_value = value
            _copy(trial, best)
    if best_value > to_beat:
        _copy(best, column)
        rate_column(links, band, k)
        guess_worths(links, band, k)
    return best_value


@subroutine
def improve_columns(links: Links, band: Band, sweep: Sweep, objective: float) -> bool:
    """One pass over all subchannels, from settled powers. It returns whether anything changed."""
    subchannels, servers = band.rate.shape
    least_gain, is_changed = _WORTHWHILE * objective / subchannels, False
    band.size[:], band.ue_rate[:], band.spent[:], band.floors[:] = 0, 0.0, 0.0, 0.0
    sweep.links[:], sweep.stake[:] = 0, 0.0
    for k in range(subchannels):
        _book(links, band, sweep, k, 1)
    for k in range(subchannels):
        _book(links, band, sweep, k, -1)
        to_beat = _value(links, band, sweep, column_of(band, k)) + least_gain
        for server in range(servers):
            value = _improve(links, band, sweep, k, server, to_beat)
            if value > to_beat:
                to_beat, is_changed = value + least_gain, True
                find_least(links, band, k)
        _book(links, band, sweep, k, 1)
    return is_changed
