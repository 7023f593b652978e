"""A building block that plans tours of the UEs, from the mean gains."""

from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from models.motion.airframe import flight_power_w
from models.slot.common_state import State, context_of, shaped_for
from models.slot.context import SlotContext
from models.units import Floats, Ints
from schedulers.hovering import counted, mean_rates
from schedulers.solvers.placement.orders import (
    ANYWHERE_M,
    legs_m,
    nearest_parts,
    short_loop,
    short_path,
    split_among,
)
from schedulers.solvers.placement.places import Places

# Where the rate is sampled, as shares of the way from a stop to the end of its turn.
_SAMPLES = (np.arange(8) + 0.5) / 8
# A tour that is slowed or shrunk is planned to take this share of the run.
_IN_TIME = 0.95
_MOST_SHRINKS = 4

# For each UAV, the order of its stops, and its path [start, stops and end; axis].
Routes = list[tuple[Ints, Floats]]


class Tours(NamedTuple):
    """Slots are counted from the run's start."""

    order: tuple[list[int], ...]
    """For each UAV, the UEs that it visits. A UE that no UAV would help is in none."""
    stop_m: Floats
    """[ue, axis]: the place to hover for that UE, where as a rule it has its best rate."""
    rate_bps_hz: Floats
    """[ue]: its rate there."""
    start_m: Floats | None
    """What `Scheduler.before_run` should return."""
    speed_mps: float
    """The top speed; or for the goal of energy, the cheapest that leaves enough time."""
    slots: Floats
    """[ue, 4]: when its turn begins, the UAV arrives, it leaves, and the turn ends. This is for
    one round that fills the run, and gives all the same."""
    earned_bps_hz: Floats
    """[ue, 3]: the rate, summed over the slots, that it gets between those times."""

    def _until(self, slot: int) -> Floats:
        shares = (slot - self.slots[:, :-1]) / np.maximum(np.diff(self.slots), 1e-9)
        return (self.earned_bps_hz * shares.clip(0.0, 1.0)).sum(axis=1)

    def later_bps_hz(self, state: State[Any]) -> Floats:
        """[ue]: what that round should bring after this slot, going by how it has done so far."""
        planned, so_far = self.earned_bps_hz.sum(axis=1), self._until(state.slot).sum()
        kept = state.earned_bps_hz[planned > 0.0].sum() / so_far if so_far else 1.0
        return kept * np.maximum(planned - self._until(state.slot + 1), 0.0)


def _stop_m(places: Places, ue: int) -> Floats:
    """The place at which a UE has its best rate; NaN if the UAV may be at none."""

    def rates(places_m: Floats) -> Floats:
        return places.rates(places_m, np.array([ue]))[:, 0]

    tried_m = places.around_ue(ue)
    found_m = places.best(rates, tried_m, rates(tried_m))
    return ANYWHERE_M if found_m is None else found_m


def _rates_at(places: Places, stop_m: Floats) -> Floats:
    """[ue]: each at its own stop."""
    rates = np.zeros(len(stop_m))
    for ue in np.flatnonzero(~np.isnan(stop_m[:, 0])):
        rates[ue] = places.rates(stop_m[[ue]], np.array([ue])).item()
    return rates


def stops_to_make(state: State[Any]) -> tuple[Floats, Floats, Ints]:
    """Each UE's stop and its rate there, and the UEs that are worth a visit."""
    constants, places = state.constants, Places(context_of(state), state.subchannel_count)
    stop_m = np.array([_stop_m(places, ue) for ue in range(state.ue_count)])
    rates = _rates_at(places, stop_m)
    can_fly = constants.max_speed_mps > 0.0 and not constants.follows_path
    has_data = (state.priority > 0.0) & (np.asarray(constants.offered_bps_hz) > 0.0)
    direct, _ = mean_rates(state, np.empty((0, 3)))
    is_better = counted(context_of(state), rates) > direct
    return stop_m, rates, np.flatnonzero(can_fly & has_data & is_better)


def _shared_out(stops_m: Floats, starts_m: Floats) -> list[Ints]:
    """For each UAV, its stops."""
    if len(starts_m) == 1:
        return [np.arange(len(stops_m))]
    return nearest_parts(stops_m, split_among(stops_m, len(starts_m)), starts_m)


def _route(
    context: SlotContext, uav: int, stops_m: Floats, may_choose: bool
) -> tuple[Ints, Floats]:
    """The order of a UAV's stops, and its path [start, stops and end; axis]."""
    constants, own = context.constants, context.mover.uavs[uav]
    start_m = ANYWHERE_M if may_choose and len(stops_m) else np.array(own.at)
    end_m = start_m if constants.ends_at_start else np.array(own.end or ANYWHERE_M)
    recurs = constants.traffic.packet_bits is not None
    if len(stops_m) and (recurs or (may_choose and constants.ends_at_start)):
        order = short_loop(stops_m)
        order = np.roll(order, -legs_m(start_m, stops_m[order]).argmin())
    else:
        order = short_path(stops_m, start_m, end_m)
    if np.isnan(start_m[0]) and constants.ends_at_start:
        start_m = end_m = stops_m[order[[0, -1]]].mean(axis=0)  # So that no turn is cut in two.
    elif np.isnan(start_m[0]):
        start_m = stops_m[order[0]]
    path_m = np.vstack([start_m, stops_m[order], end_m])
    path_m[-1] = path_m[-2] if np.isnan(end_m[0]) else end_m
    return order, path_m


def _lengths_m(routes: Routes) -> Floats:
    return np.array([legs_m(path_m[:-1], path_m[1:]).sum() for _, path_m in routes])


def _routes(state: State[Any], stop_m: Floats, shares: list[Ints]) -> tuple[Routes, Floats | None]:
    """And the start to choose, if that is free and the routes' own is allowed."""
    for may_choose in (state.has_free_start, False):
        routes = [
            _route(context_of(state), uav, stop_m[ues], may_choose)
            for uav, ues in enumerate(shares)
        ]
        start_m = shaped_for(state, np.array([path_m[0] for _, path_m in routes]))
        if may_choose and state.start_violation(start_m) is None:
            return routes, start_m
    return routes, None


def _shrunk_to_fit(state: State[Any], places: Places, stop_m: Floats, shares: list[Ints]) -> Floats:
    """Each UAV's stops, drawn toward their middle until it has time for all, or one has no rate."""
    most_m = state.max_speed_mps * state.slot_s * (state.slot_count - state.slot)
    for _ in range(_MOST_SHRINKS):
        too_long, shrunk_m = _lengths_m(_routes(state, stop_m, shares)[0]) / most_m, stop_m.copy()
        if too_long.max() <= 1.0:
            break
        for ues, factor in zip(shares, too_long, strict=True):
            if factor > 1.0 and len(ues):
                middle_m = stop_m[ues].mean(axis=0)
                shrunk_m[ues] = middle_m + _IN_TIME * (stop_m[ues] - middle_m) / factor
        if not _rates_at(places, shrunk_m)[np.concatenate(shares)].all():
            break
        stop_m = shrunk_m
    return stop_m


def _cheapest_speed_mps(state: State[Any], tours: Tours, length_m: float) -> float:
    """From the tours at the top speed. On a slower way to its stop, a UE sends more."""
    speeds_mps, ues = np.linspace(0.01, 1.0, 100) * state.max_speed_mps, [*chain(*tours.order)]
    on_the_way = np.outer(state.max_speed_mps / speeds_mps, tours.earned_bps_hz[ues, 0])
    left = np.maximum(state.waiting_bps_hz[ues] - on_the_way, 0.0)
    slots = length_m / (speeds_mps * state.slot_s) + (left / tours.rate_bps_hz[ues]).sum(axis=1)
    in_time = speeds_mps[slots + len(ues) <= _IN_TIME * (state.slot_count - state.slot)].tolist()
    rotor = state.constants.rotor
    return min(in_time, key=lambda mps: flight_power_w(rotor, mps) / mps, default=tours.speed_mps)


def _one_round(
    context: SlotContext, places: Places, ues: Ints, path_m: Floats, step_m: float
) -> tuple[Floats, Floats]:
    """`Tours.slots` and `Tours.earned_bps_hz` of one UAV's UEs. Each has half of its legs."""
    bounds_m = np.vstack([path_m[0], 0.5 * (path_m[1:-2] + path_m[2:-1]), path_m[-1]])
    stops_m, rates = path_m[1:-1], np.empty((len(ues), 3))
    lasts = np.zeros_like(rates)
    lasts[:, 0], lasts[:, 2] = legs_m(bounds_m[:-1], stops_m), legs_m(stops_m, bounds_m[1:])
    lasts /= step_m
    for at, stop_m in enumerate(stops_m):
        for part, bound_m in enumerate((bounds_m[at], stop_m, bounds_m[at + 1])):
            flown_m = stop_m + np.outer(_SAMPLES, bound_m - stop_m)
            rates[at, part] = places.rates(flown_m, ues[at : at + 1]).mean()
    # The spare slots go to those who get least in flight, as water fills a vessel.
    spare = context.constants.slots - context.slot - lasts.sum()
    in_flight = (rates * lasts).sum(axis=1)
    levels = np.append(np.sort(in_flight), in_flight.max() + max(spare, 1.0) * rates[:, 1].max())
    hovering = (np.maximum(levels[:, None] - in_flight, 0.0) / rates[:, 1]).sum(axis=1)
    lasts[:, 1] = np.maximum(np.interp(spare, hovering, levels) - in_flight, 0.0) / rates[:, 1]
    ends = context.slot + lasts.cumsum().reshape(-1, 3)
    return np.column_stack([ends[:, 0] - lasts[:, 0], ends]), rates * lasts


def plan_tours(state: State[Any]) -> Tours:
    """For each UAV a short tour of UEs, with a place to hover for each.

    The UAVs get equal shares of the UEs that have data, and that a UAV serves better than the BS.
    Distances are straight lines. With packets or updates a tour is a loop, to be flown again.
    For the lowest rate with full buffers, a tour that is too long for the run is shrunk.

    Args:
        state: The slot: a `SlotState`, or a `FleetState`.

    Returns:
        The `Tours`.
    """
    context, now_m = context_of(state), state.uav_position_m.reshape(-1, 3)
    places = Places(context, state.subchannel_count)
    stop_m, _, visited = stops_to_make(state)
    shares = [visited[part] for part in _shared_out(stop_m[visited], now_m)]
    if state.goal == "min_rate_bps_hz" and not state.has_queues and len(visited):
        stop_m = _shrunk_to_fit(state, places, stop_m, shares)
    routes, start_m = _routes(state, stop_m, shares)
    orders = [ues[order] for ues, (order, _) in zip(shares, routes, strict=True)]
    rates, stop_m = _rates_at(places, stop_m), np.where(np.isnan(stop_m), now_m[0], stop_m)

    def flown_at(speed_mps: float) -> Tours:
        slots, earned = np.zeros((state.ue_count, 4)), np.zeros((state.ue_count, 3))
        for ues, (_, path_m) in zip(orders, routes, strict=True):
            if len(ues):
                step_m = speed_mps * state.slot_s
                slots[ues], earned[ues] = _one_round(context, places, ues, path_m, step_m)
        order = tuple(ues.tolist() for ues in orders)
        return Tours(order, stop_m, rates, start_m, speed_mps, slots, earned)

    tours = flown_at(state.max_speed_mps)
    if state.goal == "energy_j" and len(visited):
        return flown_at(_cheapest_speed_mps(state, tours, _lengths_m(routes).max()))
    return tours
