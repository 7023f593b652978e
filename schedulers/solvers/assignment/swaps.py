"""The swap phase of MSMA, the paper's matching of subchannels to UEs and modes.

A swap exchanges the owners of two subchannels. It is approved if one of the two UEs gains rate,
the other loses none, and neither subchannel's weighted rate falls. A matching with no approved
swap left is pairwise stable. Powers go with the UE, so the budgets hold throughout.
"""

from models.compiled import inlined, subroutine
from models.radio.rates import direct_growth, rate_bps_hz, relay_growth
from models.slot.problem import NOBODY, Choice
from schedulers.solvers.links import DIRECT, RELAY, Links


@inlined
def _growth(links: Links, choice: Choice, now: int, on: int) -> float:
    """The growth that the link now on one subchannel would have on another; 0 under a floor."""
    ue = choice.owner[now]
    share = choice.ue_power_w[now] / links.ue_max_power_w[ue]
    if not choice.relay[ue]:
        allowed = on == now or share >= links.least[DIRECT, ue, on]
        return (
            direct_growth(share * links.snr[DIRECT, ue, on], links.ici_factor) if allowed else 0.0
        )
    uav_share = choice.uav_power_w[now] / links.uav_max_power_w
    allowed = on == now or (
        share >= links.least[RELAY, ue, on] and uav_share >= links.uav_least[on]
    )
    access, backhaul = share * links.snr[RELAY, ue, on], uav_share * links.backhaul_snr[on]
    return relay_growth(access, backhaul) if allowed else 0.0


@inlined
def _approved(links: Links, choice: Choice, k: int, other: int) -> bool:
    """Neither UE and neither subchannel loses, and a UE gains."""
    ue, rival = choice.owner[k], choice.owner[other]
    had, gets = _growth(links, choice, k, k), _growth(links, choice, k, other)
    if gets < had:
        return False
    rival_had = _growth(links, choice, other, other)
    rival_gets = _growth(links, choice, other, k)
    if rival_gets < rival_had or (gets == had and rival_gets == rival_had):
        return False
    weight, rival_weight = links.weights[ue], links.weights[rival]
    k_gains = rival_weight * rate_bps_hz(rival_gets) >= weight * rate_bps_hz(had)
    return k_gains and weight * rate_bps_hz(gets) >= rival_weight * rate_bps_hz(rival_had)


@subroutine
def swap_until_stable(links: Links, choice: Choice) -> tuple[int, int, int]:
    """Make approved swaps until no swap-blocking pair is left.

    Returns the number of swaps made, of swaps considered, and of passes over all pairs.
    """
    owner, ue_w, uav_w = choice.owner, choice.ue_power_w, choice.uav_power_w
    swaps, considered, passes, swaps_before = 0, 0, 0, -1
    while swaps > swaps_before:
        swaps_before, passes = swaps, passes + 1
        for k in range(len(owner)):
            for other in range(k):
                if owner[k] == NOBODY or owner[other] == NOBODY or owner[k] == owner[other]:
                    continue
                considered += 1
                if _approved(links, choice, k, other):
                    owner[k], owner[other] = owner[other], owner[k]
                    ue_w[k], ue_w[other] = ue_w[other], ue_w[k]
                    uav_w[k], uav_w[other] = uav_w[other], uav_w[k]
                    swaps += 1
    return swaps, considered, passes
