"""The links of a slot under reuse: their interference, their rates, and their floors.

All links have one hop. The floors on one subchannel are linear in its powers: each link needs its
least share, and more in proportion to its interference. So one linear system gives the least
shares with which they all hold, and any mean of two sets of shares that meet them meets them too.
"""

from typing import NamedTuple

import numpy as np

from models.jit import allocating, inlined, subroutine
from models.radio.network import ACCESS, DIRECT, NOBODY, crossing
from models.radio.rates import coding_of, direct_growth, rate_bps_hz, usable_part
from models.slot.links import with_interference
from models.units import Floats, Ints
from schedulers.solvers.links import FITS, Links, payer, utility_of


class Column(NamedTuple):
    """The links on one subchannel."""

    k: int
    owner: Ints  # [server]
    share: Floats  # [server]: of its sender's budget


class Choice(NamedTuple):
    """All are [subchannel, server]."""

    owner: Ints
    share: Floats
    worth: Floats  # what a link's power costs at the margin, in budget and in harm, times its share
    stake: Floats  # the part of that which is for the budget


class Band(NamedTuple):
    now: Choice
    least: Floats  # [subchannel, server]: the shares at which all links there meet their floors
    interference: Floats  # [subchannel, server]: over the noise
    rate: Floats  # [subchannel, server]
    route: Ints  # [ue]
    size: Ints  # [ue]: its number of links
    ue_rate: Floats  # [ue]
    spent: Floats  # [node]
    floors: Floats  # [node]: the sum of its least shares
    system: Floats  # [server, server and one more]: scratch


@allocating
def new_choice(links: Links) -> Choice:
    shape = links.snr.shape[2], len(links.snr)
    return Choice(np.full(shape, NOBODY), np.zeros(shape), np.zeros(shape), np.zeros(shape))


@allocating
def new_band(links: Links) -> Band:
    servers, ues, subchannels = links.snr.shape
    by_link, by_node = np.zeros((3, subchannels, servers)), np.zeros((2, ues + servers))
    return Band(
        new_choice(links),
        by_link[0],
        by_link[1],
        by_link[2],
        np.zeros(ues, np.int64),
        np.zeros(ues, np.int64),
        np.zeros(ues),
        by_node[0],
        by_node[1],
        np.empty((servers, servers + 1)),
    )


@subroutine
def copy_choice(source: Choice, target: Choice) -> None:
    for k in range(len(source.owner)):
        for server in range(source.owner.shape[1]):
            at = k, server
            target.owner[at], target.share[at] = source.owner[at], source.share[at]
            target.worth[at], target.stake[at] = source.worth[at], source.stake[at]


@inlined
def column_of(band: Band, k: int) -> Column:
    return Column(k, band.now.owner[k], band.now.share[k])


@inlined
def sender_of(links: Links, server: int, ue: int) -> int:
    return payer(links, server, ue, ACCESS)


@inlined
def leak(links: Links, k: int, victim: tuple[int, int], source: tuple[int, int]) -> float:
    """The interference, over the noise, from a whole budget. Links are (server, UE)."""
    server, ue = crossing(links.is_downlink, victim, source)
    return links.snr[server, ue, k]


@inlined
def interference_at(links: Links, column: Column, server: int, ue: int) -> float:
    total = 0.0
    for other in range(len(column.owner)):
        if other != server and column.owner[other] != NOBODY:
            source = other, column.owner[other]
            total += column.share[other] * leak(links, column.k, (server, ue), source)
    return total


@inlined
def _ici_factor(links: Links, server: int) -> float:
    """A UAV station's link is like a direct one without ICI."""
    return links.ici_factor if server == DIRECT else 1.0


@inlined
def whole_sinr(
    links: Links, link: tuple[int, int, int], interference: float
) -> tuple[float, float]:
    """Of a link (server, UE, subchannel) with a whole budget; and its factor of ICI."""
    return with_interference(links.snr[link], _ici_factor(links, link[0]), interference)


@inlined
def rate_at(links: Links, link: tuple[int, int, int], share: float, interference: float) -> float:
    sinr, ici_factor = whole_sinr(links, link, interference)
    return rate_bps_hz(direct_growth(coding_of(links.model), share * sinr, ici_factor))


@inlined
def floor_slope(links: Links, link: tuple[int, int, int]) -> float:
    """The share that a link's floor needs for each unit of interference."""
    return links.least[link] / _ici_factor(links, link[0])


@inlined
def needed_share(links: Links, link: tuple[int, int, int], interference: float) -> float:
    return links.least[link] + floor_slope(links, link) * interference


@inlined
def can_serve(links: Links, link: tuple[int, int, int]) -> bool:
    """Whether it could meet its floor alone, and its UE has a use for it."""
    route, ue, k = link
    is_open = links.least[link] <= FITS and links.backhaul_least[route, k] <= FITS
    return is_open and usable_part(links.model, route, ue, 1.0) > 0.0


@subroutine
def _solved(system: Floats, shares: Floats) -> bool:
    """Gaussian elimination. The floors can hold together only if every pivot is positive."""
    count = len(shares)
    for row in range(count):
        if not system[row, row] > 0.0:
            return False
        for below in range(row + 1, count):
            factor = system[below, row] / system[row, row]
            for at in range(row + 1, count + 1 if factor else 0):
                system[below, at] -= factor * system[row, at]
    for row in range(count - 1, -1, -1):
        for at in range(row + 1, count):
            system[row, count] -= system[row, at] * shares[at]
        shares[row] = system[row, count] / system[row, row]
    return True


@subroutine
def lift(links: Links, system: Floats, column: Column) -> bool:
    """Raise the shares until all floors hold, or return False. What is above a floor stays so."""
    count, is_short = len(column.owner), False
    for server in range(count):
        ue, system[server, count] = column.owner[server], 0.0
        if ue != NOBODY:
            link, interference = (server, ue, column.k), interference_at(links, column, server, ue)
            excess = column.share[server] - needed_share(links, link, interference)
            system[server, count] = links.least[link] + max(excess, 0.0)
            is_short |= excess < (1.0 - FITS) * column.share[server] or column.share[server] == 0.0
    for server in range(count if is_short else 0):
        ue = column.owner[server]
        for other in range(count):
            system[server, other] = 1.0 if other == server else 0.0
            if other != server and ue != NOBODY and column.owner[other] != NOBODY:
                coupling = leak(links, column.k, (server, ue), (other, column.owner[other]))
                system[server, other] = -coupling * floor_slope(links, (server, ue, column.k))
    return not is_short or _solved(system, column.share)


@subroutine
def find_least(links: Links, band: Band, k: int) -> bool:
    """Of one subchannel. False if its floors cannot hold together, at any powers."""
    band.least[k, :] = 0.0
    return lift(links, band.system, Column(k, band.now.owner[k], band.least[k]))


@subroutine
def _add_by_sender(links: Links, band: Band, shares: Floats, totals: Floats) -> None:
    totals[:] = 0.0
    for k in range(len(shares)):
        for server, ue in enumerate(band.now.owner[k]):
            if ue != NOBODY:
                totals[sender_of(links, server, ue)] += shares[k, server]


@inlined
def _drop_most_disturbed(links: Links, band: Band, k: int) -> None:
    """The link that would need most if all others had their whole budgets."""
    column, worst, most = Column(k, band.now.owner[k], band.least[k]), 0, -1.0
    column.share[:] = 1.0
    for server, ue in enumerate(column.owner):
        if ue != NOBODY:
            need = needed_share(links, (server, ue, k), interference_at(links, column, server, ue))
            if need > most:
                worst, most = server, need
    column.owner[worst] = NOBODY


@subroutine
def drop_until_floors_fit(links: Links, band: Band) -> int:
    """Drop the costliest links, and count them. It brings the least shares up to date."""
    owner, dropped = band.now.owner, 0
    for k in range(len(owner)):
        for server, ue in enumerate(owner[k]):
            if ue != NOBODY and links.least[server, ue, k] > FITS:
                owner[k, server], dropped = NOBODY, dropped + 1
        while not (find_least(links, band, k) and max(band.least[k]) <= FITS):
            _drop_most_disturbed(links, band, k)
            dropped += 1
    _add_by_sender(links, band, band.least, band.floors)
    while max(band.floors) > FITS:
        costliest, most = (0, 0), 0.0
        for k in range(len(owner)):
            for server, ue in enumerate(owner[k]):
                overruns = ue != NOBODY and band.floors[sender_of(links, server, ue)] > FITS
                if overruns and band.least[k, server] > most:
                    costliest, most = (k, server), band.least[k, server]
        owner[costliest], dropped = NOBODY, dropped + 1
        find_least(links, band, costliest[0])
        _add_by_sender(links, band, band.least, band.floors)
    return dropped


@subroutine
def fit_shares(links: Links, band: Band) -> None:
    """Make the shares feasible: up to the floors, and then toward the least ones until they fit."""
    share = band.now.share
    for k in range(len(share)):
        lift(links, band.system, column_of(band, k))
    _add_by_sender(links, band, share, band.spent)
    for k in range(len(share)):
        kept = 1.0
        for server, ue in enumerate(band.now.owner[k]):
            node = sender_of(links, server, ue)
            if ue != NOBODY and band.spent[node] > FITS:
                spare = max(1.0 - band.floors[node], 0.0)
                kept = min(kept, spare / (band.spent[node] - band.floors[node]))
        for server in range(share.shape[1] if kept < 1.0 else 0):
            least = band.least[k, server]
            share[k, server] = least + kept * (share[k, server] - least)


@subroutine
def rate_column(links: Links, band: Band, k: int) -> None:
    """Bring the interference and the rates on a subchannel up to date."""
    column = column_of(band, k)
    for server, ue in enumerate(column.owner):
        if ue != NOBODY:
            band.interference[k, server] = found = interference_at(links, column, server, ue)
            band.rate[k, server] = rate_at(links, (server, ue, k), column.share[server], found)


@subroutine
def tally(links: Links, band: Band) -> float:
    """Bring the rates and routes up to date, and return the objective."""
    band.size[:], band.ue_rate[:], objective = 0, 0.0, 0.0
    for k in range(len(band.rate)):
        rate_column(links, band, k)
        for server, ue in enumerate(band.now.owner[k]):
            if ue != NOBODY:
                band.route[ue], band.size[ue] = server, band.size[ue] + 1
                band.ue_rate[ue] += band.rate[k, server]
    for ue in range(len(band.size)):
        objective += utility_of(links, band.route[ue], ue, band.ue_rate[ue]) if band.size[ue] else 0
    return objective
