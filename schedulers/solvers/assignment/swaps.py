"""The swap phase of MSMA, the paper's matching of subchannels to UEs and modes.

A swap exchanges the owners of two subchannels. It is approved if one of the two UEs gains rate,
the other loses none, and neither subchannel's weighted rate falls. A matching with no approved
swap left is pairwise stable. Powers go with the UE, so the budgets hold throughout.
"""

import math

from models.jit import inlined, subroutine
from models.radio.rates import coding_of, direct_growth, rate_bps_hz, relay_growth
from models.slot.problem import NOBODY
from schedulers.solvers.links import DIRECT, Allocation, Links


@inlined
def _growth(links: Links, allocation: Allocation, now: int, on: int) -> float:
    """The growth that the link now on one subchannel would have on another; 0 under a floor."""
    ue, coding = allocation.owner[now], coding_of(links.model)
    mode, share = allocation.mode[ue], allocation.ue_power_w[now] / links.ue_max_power_w[ue]
    uav_share = (
        allocation.uav_power_w[now] / links.uav_max_power_w if links.uav_max_power_w else 1.0
    )
    if on != now and (share < links.least[mode, ue, on] or uav_share < links.uav_least[mode, on]):
        return 0.0
    snr = share * links.snr[mode, ue, on]
    if mode == DIRECT:
        return direct_growth(coding, snr, links.ici_factor)
    return relay_growth(coding, snr, uav_share * links.backhaul_snr[mode, on])


@inlined
def _approved(links: Links, allocation: Allocation, k: int, other: int) -> bool:
    """Neither UE and neither subchannel loses, and a UE gains."""
    ue, rival = allocation.owner[k], allocation.owner[other]
    snr = links.snr[allocation.mode[ue], ue]
    if (
        allocation.mode[ue] == DIRECT
        and snr[other] < snr[k]
        and coding_of(links.model).most_snr == math.inf
    ):
        return False  # The usual case, seen without working out a rate.
    had, gets = _growth(links, allocation, k, k), _growth(links, allocation, k, other)
    if gets < had:
        return False
    rival_had = _growth(links, allocation, other, other)
    rival_gets = _growth(links, allocation, other, k)
    if rival_gets < rival_had or (gets == had and rival_gets == rival_had):
        return False
    weight, rival_weight = links.weights[ue], links.weights[rival]
    k_gains = rival_weight * rate_bps_hz(rival_gets) >= weight * rate_bps_hz(had)
    return k_gains and weight * rate_bps_hz(gets) >= rival_weight * rate_bps_hz(rival_had)


@subroutine
def swap_until_stable(links: Links, allocation: Allocation) -> tuple[int, int, int]:
    """Make approved swaps until no swap-blocking pair is left.

    Returns the number of swaps made, of swaps considered, and of passes over all pairs.
    """
    owner, ue_w, uav_w = allocation.owner, allocation.ue_power_w, allocation.uav_power_w
    swaps, considered, passes, swaps_before = 0, 0, 0, -1
    while swaps > swaps_before:
        swaps_before, passes = swaps, passes + 1
        for k in range(len(owner)):
            for other in range(k):
                if owner[k] == NOBODY or owner[other] == NOBODY or owner[k] == owner[other]:
                    continue
                considered += 1
                if _approved(links, allocation, k, other):
                    owner[k], owner[other] = owner[other], owner[k]
                    ue_w[k], ue_w[other] = ue_w[other], ue_w[k]
                    uav_w[k], uav_w[other] = uav_w[other], uav_w[k]
                    swaps += 1
    return swaps, considered, passes
