"""What each server could give each UE along a flight, and what that would use up.

An offer is one way to serve a UE from a server in a step. Its share is the part of the step for
which it is taken up. Rates and loads are linear in the shares, so the best shares for a flight
are the solution of a convex problem. Arrays of offers are [step, way, server, ue].
"""

from typing import NamedTuple

import numpy as np

from models.radio.gain import mean_gains_from
from models.radio.network import DIRECT, FIRST_UAV
from models.units import Floats, Ints
from schedulers.solvers.conic import Affine
from schedulers.solvers.links import FREE_HOP_SNR
from schedulers.solvers.placement.mean_rates import one_link_rates
from schedulers.solvers.planning.forecast import covered_links
from schedulers.solvers.whole_run.task import Task

_LEAST_FLOOR, _UPDATE_WAYS = 1e-9, 4


class Table(NamedTuple):
    """Sums [step, column] to which the offers add, in proportion to their shares."""

    columns: int
    entries: list[tuple[Ints, Floats]]  # the column [way, server, ue], and the amount

    def _places(self, column: Ints, shape: tuple[int, ...]) -> Ints:
        steps = np.arange(shape[0]).reshape(-1, 1, 1, 1)
        return np.broadcast_to(steps * self.columns + column, shape)

    def of(self, share: Affine) -> Affine:
        size = share.shape[0] * self.columns
        parts = (
            (amount * share).added_at(self._places(column, share.shape), size)
            for column, amount in self.entries
        )
        return sum(parts, Affine(np.zeros(size))).reshape(-1, self.columns)

    def at(self, share: Floats) -> Floats:
        return self.of(Affine(share)).constant


class Offers(NamedTuple):
    rate_bps_hz: Floats  # of each offer; with a buffer, of its better hop
    band: Floats  # the share of the subchannels that it takes
    tables: dict[str, Table]
    """``sent`` by UE; with a buffer, ``stored`` and ``forwarded`` by UAV and UE; and the ``load``
    on each band, budget and UE, of which there is 1."""


class _Way(NamedTuple):
    most_links: float
    is_among_many: bool  # so that it has only its part of the backhaul's budget
    is_reused: bool  # the other servers send on the same subchannels


def _ways(task: Task) -> list[_Way]:
    """A UE has all subchannels, or only some.

    In the uplink each UE brings its own power, so several at once beat one after another. And an
    update should take no more subchannels than it needs.
    """
    radio, ues, most = task.network.radio, len(task.earned_bps_hz), task.subchannels
    servers, ways = len(task.start_m) + radio.has_bs, []
    for is_reused in (False, True) if radio.has_reuse and servers > 1 else (False,):
        some = [] if radio.is_downlink else [max(most * (servers if is_reused else 1) / ues, 1.0)]
        if task.constants.update_bps_hz:
            some = np.unique(np.geomspace(1, most, _UPDATE_WAYS).round()).tolist()
        ways.append(_Way(most, False, is_reused))
        ways += [_Way(links, True, is_reused) for links in some if links < most]
    return ways


def offers_in_a_step(task: Task) -> int:
    return len(_ways(task)) * (len(task.start_m) + task.network.radio.has_bs) * len(task.age_slots)


def has_interference(task: Task) -> bool:
    return _ways(task)[-1].is_reused


def _snrs(task: Task, serving_m: Floats) -> tuple[Floats, Floats]:
    """[step, server, ue] for the access, and [step, server, 1] for the backhaul, at full power."""
    network, radio, (steps, uavs, _) = task.network, task.network.radio, serving_m.shape
    ues, places_m = len(network.direct_loss), np.array(serving_m.reshape(-1, 3))
    gains = np.zeros((steps, FIRST_UAV + uavs, ues + 1))
    gains[:, FIRST_UAV:] = mean_gains_from(network, places_m).reshape(steps, uavs, -1)
    gains[:, DIRECT, :ues] = radio.has_bs / (network.direct_loss * radio.noise_w)
    budget_w = network.budget_w[ues:, None] if radio.is_downlink else network.budget_w[:ues]
    backhaul = gains[..., ues:] * network.budget_w[ues if radio.is_downlink else -1]
    backhaul[:, : FIRST_UAV if radio.has_backhaul else None] = FREE_HOP_SNR
    return gains[..., :ues] * budget_w, backhaul


def _under_interference(task: Task, way: _Way, snr: Floats, power: Floats) -> Floats:
    """In the uplink, each other server is taken to listen to its strongest UE."""
    if task.network.radio.is_downlink:
        heard = power[..., None] * snr / task.subchannels
        return heard * task.subchannels / (1.0 + heard.sum(axis=1, keepdims=True) - heard)
    from_others = np.take_along_axis(snr, snr.argmax(axis=2)[:, None], axis=2)
    from_others *= (power * snr.any(axis=2))[:, None] * (1.0 - np.eye(snr.shape[1]))
    return power[..., None] * snr / (1.0 + from_others.sum(axis=2, keepdims=True) / way.most_links)


def _covered(task: Task, margin: Floats, subchannels: int) -> Floats:
    """[step, server, ...]: the mean number of links, at this SNR over the floor."""
    constants, links = task.constants, np.empty_like(margin)
    for servers, rician_k in (slice(FIRST_UAV), 0.0), (slice(FIRST_UAV, None), constants.rician_k):
        steady = task.is_certain or not constants.has_fading
        links[:, servers] = covered_links(
            margin[:, servers], subchannels, np.inf if steady else rician_k
        )
    return links


class _Hop(NamedTuple):
    snr: Floats
    floor: Floats
    covered: Floats
    is_shared: bool  # Its sender spreads its budget over all the links that it can cover.

    def snr_on(self, links: Floats) -> Floats:
        spread = np.maximum(self.covered if self.is_shared else links, 1.0)
        return np.maximum(self.snr / spread, self.floor)

    def load_of(self, links: Floats) -> Floats:
        links = np.minimum(links, self.covered)
        return links / np.maximum(self.covered, 1.0) if self.is_shared else np.minimum(links, 1.0)


def _hops(task: Task, way: _Way, snr: Floats, backhaul: Floats) -> tuple[_Hop, _Hop]:
    radio = task.network.radio
    floors = np.empty((2, snr.shape[1], 1))
    floors[:] = np.reshape([radio.access_floor, radio.backhaul_floor], (2, 1, 1))
    floors[0, DIRECT] = radio.direct_floor * radio.ici_factor

    def hop(snr: Floats, floor: Floats, is_shared: bool) -> _Hop:
        covered = _covered(task, snr / np.maximum(floor, _LEAST_FLOOR), task.subchannels)
        return _Hop(snr, floor, covered, is_shared)

    access = hop(snr, floors[0], way.is_among_many and radio.is_downlink)
    return access, hop(backhaul, floors[1], way.is_among_many)


def _rates(task: Task, links: Floats, access: _Hop | None, backhaul: _Hop | None) -> Floats:
    """A hop that is None holds nothing back."""
    constants, snrs = task.constants, np.full((2, *links.shape), FREE_HOP_SNR)
    for number, hop in enumerate((access, backhaul)):
        snrs[number] = hop.snr_on(links) if hop else FREE_HOP_SNR
    each = one_link_rates(constants.coding, task.network.radio.ici_factor, snrs)
    if not constants.update_bps_hz:
        return links * each
    # An update gets through if the fading leaves enough subchannels with the SNR that it needs.
    bits = np.full((links.shape[1], 1), 2.0 / constants.coding.protocol.phases)
    bits[DIRECT] = 1.0
    needs = np.maximum(links, 1.0)
    needed = np.minimum(constants.update_bps_hz / needs * bits, 1000.0)
    margin = (np.exp2(each * bits) - 1.0) / (np.exp2(needed) - 1.0)
    beyond = _covered(task, margin * needs, task.subchannels) - (needs - 1.0)
    return constants.update_bps_hz * np.minimum(links, 1.0) * beyond.clip(0.0, 1.0)


def _one_way(task: Task, way: _Way, access: _Hop, backhaul: _Hop) -> Floats:
    """[sent, stored, forwarded, or the load on the band, the access or the backhaul; ...]"""
    own, onward = (np.minimum(way.most_links, hop.covered) for hop in (access, backhaul))
    own, onward = np.broadcast_arrays(own, onward)
    links = np.minimum(own, onward)
    sent, hops = _rates(task, links, access, backhaul), np.zeros((2, *links.shape))
    if task.has_buffer:
        relays = np.s_[:, FIRST_UAV:]
        hops[0][relays] = _rates(task, own, access, None)[relays]
        hops[1][relays] = _rates(task, onward, None, backhaul)[relays]
        links[relays], sent[relays] = np.maximum(own, onward)[relays], 0.0
    if task.constants.update_bps_hz:  # One that would not get through is not sent.
        links = np.maximum(links, 1.0) * sent / task.constants.update_bps_hz
    loads = links / task.subchannels, access.load_of(links), backhaul.load_of(links)
    return np.array([sent, *(hops[::-1] if task.network.radio.is_downlink else hops), *loads])


def _loads(task: Task, ways: list[_Way], band: Floats, access: Floats, backhaul: Floats) -> Table:
    """The columns are the servers' bands, their budgets, the UEs, and the pairs of both.

    A link that meets its floor only now and then leaves its UE free for another at other times.
    """
    radio, (_, _, servers, ues) = task.network.radio, band.shape
    server, first = np.arange(servers)[:, None], np.zeros(1, int)
    entries = [(first, band)]
    if has_interference(task):
        is_alone = np.reshape([not way.is_reused for way in ways], (-1, 1, 1))
        used = range(0 if radio.has_bs else FIRST_UAV, servers)
        entries = [(first + each, band * (is_alone | (server == each))) for each in used]
    if task.subchannels > 1 and radio.is_downlink:
        entries.append((servers + server, access))
    if task.subchannels > 1 and radio.has_backhaul:
        payer = first if radio.is_downlink else server
        entries.append((servers + payer, backhaul * (server != DIRECT)))
    if has_interference(task) or not task.is_certain:
        in_use = np.minimum(band * task.subchannels, 1.0)
        entries.append((2 * servers + np.arange(ues), in_use))
    if not task.is_certain:
        entries.append((2 * servers + (1 + server) * ues + np.arange(ues), np.ones_like(band)))
    return Table(2 * servers + (1 + servers) * ues, entries)


def offers_along(task: Task, serving_m: Floats, power: Floats) -> Offers:
    (snr, backhaul), ways = _snrs(task, serving_m), _ways(task)
    found = []
    for way in ways:
        sinr = _under_interference(task, way, snr, power) if way.is_reused else snr
        found.append(_one_way(task, way, *_hops(task, way, sinr, backhaul)))
    sent, stored, forwarded, *loads = np.stack(found, axis=2)
    _, servers, ues = snr.shape
    tables = {"sent": Table(ues, [(np.arange(ues), sent)]), "load": _loads(task, ways, *loads)}
    if task.has_buffer:
        column = np.arange(-ues, (servers - FIRST_UAV) * ues).reshape(servers, ues).clip(0)
        tables["stored"] = Table((servers - FIRST_UAV) * ues, [(column, stored)])
        tables["forwarded"] = Table((servers - FIRST_UAV) * ues, [(column, forwarded)])
    return Offers(np.max([sent, stored, forwarded], axis=0), loads[0], tables)
