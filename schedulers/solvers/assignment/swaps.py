"""The swap phase of MSMA, the paper's matching of subchannels to UEs and modes.

A swap exchanges the owners of two subchannels. It is approved if one of the two UEs gains rate,
the other loses none, and neither subchannel's weighted rate falls. A matching with no approved
swap left is pairwise stable. Powers go with the UE, so the budgets hold throughout.
"""

import math

from models.jit import inlined, subroutine
from models.radio.network import ACCESS, BACKHAUL, DIRECT, NOBODY
from models.radio.rates import coding_of, link_growth, rate_bps_hz
from models.slot.problem import ONLY_BAND, Schedule
from schedulers.solvers.links import Links, payer


@inlined
def _growth(links: Links, schedule: Schedule, now: int, on: int) -> float:
    """The growth that the link now on one subchannel would have on another; 0 under a floor."""
    ue, power_w = schedule.owner[ONLY_BAND, now], schedule.power_w[ONLY_BAND]
    route, backhaul_w = schedule.route[ue], links.backhaul_budget_w
    share = power_w[ACCESS, now] / links.budget_w[payer(links, route, ue, ACCESS)]
    backhaul_share = power_w[BACKHAUL, now] / backhaul_w if backhaul_w else 1.0
    if on != now and (
        share < links.least[route, ue, on] or backhaul_share < links.backhaul_least[route, on]
    ):
        return 0.0
    snrs = share * links.snr[route, ue, on], backhaul_share * links.backhaul_snr[route, on]
    return link_growth(coding_of(links.model), route, snrs, links.ici_factor)


@inlined
def _approved(links: Links, schedule: Schedule, k: int, other: int) -> bool:
    """Neither UE and neither subchannel loses, and a UE gains."""
    ue, rival = schedule.owner[ONLY_BAND, k], schedule.owner[ONLY_BAND, other]
    snr = links.snr[schedule.route[ue], ue]
    if (
        schedule.route[ue] == DIRECT
        and snr[other] < snr[k]
        and coding_of(links.model).most_snr == math.inf
    ):
        return False  # The usual case, seen without working out a rate.
    had, gets = _growth(links, schedule, k, k), _growth(links, schedule, k, other)
    if gets < had:
        return False
    rival_had = _growth(links, schedule, other, other)
    rival_gets = _growth(links, schedule, other, k)
    if rival_gets < rival_had or (gets == had and rival_gets == rival_had):
        return False
    weight, rival_weight = links.weights[ue], links.weights[rival]
    k_gains = rival_weight * rate_bps_hz(rival_gets) >= weight * rate_bps_hz(had)
    return k_gains and weight * rate_bps_hz(gets) >= rival_weight * rate_bps_hz(rival_had)


@subroutine
def swap_until_stable(links: Links, schedule: Schedule) -> tuple[int, int, int]:
    """Make approved swaps until no swap-blocking pair is left.

    Returns the number of swaps made, of swaps considered, and of passes over all pairs.
    """
    owner, power_w = schedule.owner[ONLY_BAND], schedule.power_w[ONLY_BAND]
    swaps, considered, passes, swaps_before = 0, 0, 0, -1
    while swaps > swaps_before:
        swaps_before, passes = swaps, passes + 1
        for k in range(len(owner)):
            for other in range(k):
                if owner[k] == NOBODY or owner[other] == NOBODY or owner[k] == owner[other]:
                    continue
                considered += 1
                if _approved(links, schedule, k, other):
                    owner[k], owner[other] = owner[other], owner[k]
                    for hop in range(2):
                        power_w[hop, k], power_w[hop, other] = power_w[hop, other], power_w[hop, k]
                    swaps += 1
    return swaps, considered, passes
