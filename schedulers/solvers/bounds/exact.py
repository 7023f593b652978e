"""The optimum of an uplink slot at one position, by Lagrangian relaxation and branch and bound.

With a price on UAV power, each UE's best utility from each subset of the subchannels is a small
concave problem (`subsets`). The best partition among the UEs is then a dynamic program in N 3^K
steps, and its value plus the price of the whole budget bounds the optimum. The duality gap that is
left is closed by branching: first on which UEs are relayed, then on their subsets.
"""

from typing import NamedTuple

import numpy as np

from models.slot.problem import Schedule
from models.units import Floats, Ints
from schedulers.solvers.bounds.subsets import best_split, branch, joined, owners_of, relay_table
from schedulers.solvers.links import Links

MAX_SUBCHANNELS = 12

# Branches that cannot gain this share are left unexplored, and stay in the bound.
MARGIN = 2e-5
# Above this gap, a better price saves more branching than it costs.
_WORTH_REPRICING = 2e-3
# Limits on the work for one position. The bound holds when they are reached, but is looser.
_MAX_SOLUTIONS = 1_000_000
_MAX_SLOW_SOLUTIONS = 2_000
_MAX_PATTERNS = 20_000


class Priced(NamedTuple):
    """The tables at one price of UAV power."""

    uav_price: float
    relay: Floats  # [ue, subset]
    from_ue_on: list[Floats]  # [ue][subset]: the best of this UE and all later ones

    @property
    def bound(self) -> float:
        return float(self.from_ue_on[0][-1] + self.uav_price)


def _priced(links: Links, direct: Floats, uav_price: float) -> Priced:
    relay = relay_table(links, uav_price)
    tails = [np.zeros(direct.shape[1])]
    for either in np.maximum(direct, relay)[::-1]:
        tails.append(joined(tails[-1], np.ascontiguousarray(either)))
    return Priced(uav_price, relay, tails[::-1])


def _best_price(links: Links, direct: Floats, guess: float, known: float) -> Priced:
    """The bound is convex in the price: step by a shrinking factor while it falls."""
    best = _priced(links, direct, guess)
    if guess == 0.0 and best.bound > known * (1.0 + _WORTH_REPRICING):
        best = min(best, _priced(links, direct, best.bound - known), key=lambda at: at.bound)
    for factor in (2.0, 0.5, 1.3, 1 / 1.3):
        while best.uav_price > 0.0 and best.bound > known * (1.0 + _WORTH_REPRICING):
            trial = _priced(links, direct, best.uav_price * factor)
            if trial.bound >= best.bound * (1.0 - 0.1 * _WORTH_REPRICING):
                break
            best = trial
    return best


def _owners(direct: Floats, relayed: list[int], subsets: Ints, subchannels: int) -> Ints:
    """The relayed UEs get their subsets, and the others the best split of the rest."""
    shares = dict(zip(relayed, subsets.tolist(), strict=True))
    others = [ue for ue in range(len(direct)) if ue not in shares]
    _, parts = best_split(direct[others], direct.shape[1] - 1 - sum(shares.values()))
    return owners_of(shares | dict(zip(others, parts, strict=True)), subchannels)


def solve(
    links: Links, idle: Schedule, direct: Floats, known: float, uav_price: float, enough: float
) -> tuple[float, Schedule | None]:
    """An upper bound on the objective, and the best assignment if it beats ``known``.

    ``direct`` is the `direct_table`. ``known`` is the objective of a feasible decision, and
    ``uav_price`` the price in it. The bound is not refined below ``enough``.
    """
    _, ues, subchannels = links.snr.shape
    best, upper = max(known, enough / (1.0 + 2.0 * MARGIN)), known
    priced = _best_price(links, direct, uav_price, best)
    solutions_left = (
        _MAX_SOLUTIONS if links.concave and links.model is None else _MAX_SLOW_SOLUTIONS
    )
    winner: tuple[list[int], Ints] | None = None
    nothing = np.zeros(direct.shape[1])
    # Each entry: its bound, the UEs decided, those relayed, the table of all, of the direct ones.
    stack: list[tuple[float, int, list[int], Floats, Floats]] = [
        (priced.bound, 0, [], nothing, nothing)
    ]
    for _ in range(_MAX_PATTERNS):
        if not stack:
            break
        bound, ue, relayed, of_all, of_direct = stack.pop()
        if bound <= best * (1.0 + MARGIN):
            upper = max(upper, bound)
        elif ue < ues:
            tail = priced.from_ue_on[ue + 1][::-1] + priced.uav_price
            via_uav, straight = joined(of_all, priced.relay[ue]), joined(of_all, direct[ue])
            also_direct = joined(of_direct, direct[ue]) if relayed else straight
            children = [
                (float((via_uav + tail).max()), ue + 1, [*relayed, ue], via_uav, of_direct),
                (float((straight + tail).max()), ue + 1, relayed, straight, also_direct),
            ]
            stack += sorted(children, key=lambda child: child[0])
        else:
            found = bound = float(of_direct[-1])
            subsets, completions = np.zeros(len(relayed), np.int64), [of_direct]
            for later in relayed[:0:-1]:
                completions.append(joined(completions[-1], priced.relay[later]))
            if relayed:
                tails = np.array([of_all, *completions[::-1]])
                found, bound, solutions_left = branch(
                    links, idle, np.array(relayed), priced.relay, tails,
                    priced.uav_price, best, MARGIN, solutions_left, subsets,
                )  # fmt: skip
            upper = max(upper, bound)
            if found > best:
                best, winner = found, (relayed, subsets)
    upper = max([upper, *(entry[0] for entry in stack)])
    if winner is None:
        return upper, None
    route = np.isin(np.arange(ues), winner[0]).astype(np.int64)
    return upper, idle.copy()._replace(
        owner=_owners(direct, *winner, subchannels)[None], route=route
    )
