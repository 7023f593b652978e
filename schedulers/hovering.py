"""Building blocks that go by the mean gains: rates at any place, and the best places to hover."""

import math
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from models.slot.common_state import State, as_places, context_of, shaped_for
from models.slot.context import SlotContext
from models.slot.updates import whole_updates
from models.units import Floats
from schedulers.goals import Hovering, hover_value
from schedulers.solvers.placement.mean_rates import direct_rates
from schedulers.solvers.placement.orders import legs_m
from schedulers.solvers.placement.places import Places

# A fleet's UAVs choose in turn, each given the places of the others, this many times.
_FLEET_ROUNDS = 4
_RATES_AT_ONCE = 1_000_000


def mean_rates(
    state: State[Any], positions: ArrayLike, subchannels: int | None = None
) -> tuple[Floats, Floats]:
    """The rate of each UE if it were the only one, without fading: directly, and through a UAV.

    It has the whole budget of each sender, on as many subchannels as meet the floors. What it has
    to send plays no part. A relay with a buffer counts as one that decodes.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.
        positions: [..., axis] in m: any places for the UAV, in reach or not.
        subchannels: The most that a UE may use. By default, all.

    Returns:
        The direct rates, [ue], and those through the UAV, [..., ue], in bit/s/Hz.
    """
    context, places_m = context_of(state), as_places(positions)
    most = state.subchannel_count if subchannels is None else subchannels
    if most not in range(1, state.subchannel_count + 1):
        raise ValueError(f"subchannels is from 1 to {state.subchannel_count}; got {most!r:.60}")
    relayed = Places(context, int(most)).rates(places_m.reshape(-1, 3))
    direct = direct_rates(context.problem.network, context.constants.coding, int(most))
    return direct, relayed.reshape(*places_m.shape[:-1], state.ue_count)


def counted(context: SlotContext, rates: Floats) -> Floats:
    """Without those that are too low for an update."""
    update_bps_hz = context.constants.update_bps_hz
    return rates * (whole_updates(rates, update_bps_hz) > 0.0) if update_bps_hz else rates


class _Search:
    def __init__(self, context: SlotContext) -> None:
        _, nodes, subchannels = context.problem.network.fading.shape
        # An update may need all subchannels at once.
        own = (
            subchannels if context.constants.update_bps_hz else math.ceil(subchannels / (nodes - 1))
        )
        self._context, self._turns, self._places = context, subchannels / own, Places(context, own)
        self._direct = direct_rates(context.problem.network, context.constants.coding, own)
        self._tried_m = self._places.over_all_ues()

    def _values(self, others_m: Floats, places_m: Floats) -> Floats:
        """[place], for one more UAV. Each UE takes its best server."""
        context = self._context
        anyway = np.vstack([self._direct, self._places.rates(others_m)]).max(axis=0)
        parts = np.array_split(places_m, 1 + len(places_m) * len(anyway) // _RATES_AT_ONCE)
        rates = (counted(context, np.maximum(self._places.rates(part), anyway)) for part in parts)
        values = np.concatenate([hover_value(context, Hovering(r, self._turns)) for r in rates])
        apart_m = legs_m(places_m[:, None], others_m).min(axis=1, initial=math.inf)
        return np.where(apart_m > context.constants.min_separation_m, values, -math.inf)

    def best_beside(self, others_m: Floats, own_m: Floats) -> Floats:
        """It keeps its own place, unless another is better."""
        value_of, tried_m = partial(self._values, others_m), np.vstack([own_m, self._tried_m])
        found_m = self._places.best(value_of, tried_m, value_of(tried_m))
        return own_m if found_m is None else found_m


def best_hover(state: State[Any]) -> Floats:
    """The fixed positions that are best for the scenario's goal, by the mean gains.

    They keep the altitudes, the zones and the separation, but may be out of reach. It takes the UEs
    to share the time, and knows no interference. For one UAV's coverage of up to 64 UEs of one
    height and power, without zones, a map or a backhaul that limits it, the result is the optimum.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.

    Returns:
        [axis] in m, or [uav, axis] for a fleet, whose UAVs share them out for the least flying.
    """
    from scipy.optimize import linear_sum_assignment

    context = context_of(state)
    search, now_m = _Search(context), np.array([uav.at for uav in context.mover.uavs])
    places_m = now_m.copy()
    for uav in range(len(now_m)):
        places_m[uav] = search.best_beside(places_m[:uav], places_m[uav])
    for uav in [*range(len(now_m))] * _FLEET_ROUNDS if len(now_m) > 1 else ():
        places_m[uav] = search.best_beside(np.delete(places_m, uav, axis=0), places_m[uav])
    _, chosen = linear_sum_assignment(legs_m(now_m[:, None], places_m))
    return shaped_for(state, places_m[chosen])
