"""The model once more, in plain numpy, scipy and cvxpy, sharing no code with the project.

It holds for the paper's constants. Expected values in the tests come from here, so no solver in it
returns a value that it has not seen converge.
"""

import itertools
import math
from itertools import product

import numpy as np
import shapely
from scipy import optimize

NOISE_W, ICI_W, BS_M = 10**-12.6, 1e-14, np.array([0, 0, 30.0])
C = 1 + ICI_W / NOISE_W


def air_loss(uav_m, node_m):
    distance = np.linalg.norm(uav_m - node_m, axis=-1)
    theta = np.degrees(np.arcsin((uav_m[..., 2] - node_m[..., 2]) / distance))
    p_los = 1 / (1 + 9.6 * np.exp(-0.28 * (theta - 9.6)))
    return (4 * np.pi * 1e9 * distance / 299_792_458) ** 2 * (p_los * 10**0.1 + (1 - p_los) * 100)


def flight_power_w(v):
    p0, pi = 0.012 / 8 * 1.225 * 0.05 * 0.503 * 120**3, 1.1 * 20**1.5 / np.sqrt(2 * 1.225 * 0.503)
    induced = np.sqrt(np.sqrt(1 + v**4 / (4 * 4.03**4)) - v**2 / (2 * 4.03**2))
    return p0 * (1 + 3 * v**2 / 120**2) + pi * induced + 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * v**3


def snr_per_watt(ue_m, uav_m, direct, access, backhaul):
    return (
        direct * np.linalg.norm(ue_m - BS_M, axis=1)[:, None] ** -4.0 / NOISE_W,
        access / air_loss(uav_m, ue_m)[:, None] / NOISE_W,
        backhaul / air_loss(uav_m, BS_M) / (NOISE_W + ICI_W),
    )


def snr_of(state, uav_m):
    problem = state.problem
    fading = problem.fading_direct, problem.fading_access, problem.fading_backhaul
    return snr_per_watt(state.ue_position_m, np.asarray(uav_m, dtype=float), *fading)


def link_rate(relayed, x, y):
    direct = (np.log2(1 + x) + np.log2(1 + x / C)) / 2
    return np.where(relayed, np.log2(1 + x * y / (x + y + 1)) / 2, direct)


def rates(snr, owner, relay, ue_power_w, uav_power_w):
    k = np.flatnonzero(owner >= 0)
    ue = owner[k]
    x = ue_power_w[k] * np.where(relay[ue], snr[1][ue, k], snr[0][ue, k])
    return np.bincount(ue, link_rate(relay[ue], x, uav_power_w[k] * snr[2][k]), len(relay))


class Links:
    """An assignment's links. Shares of budgets are [first hops, then second hops]."""

    def __init__(self, state, snr, owner, relay):
        k, floors = np.flatnonzero(owner >= 0), state.snr_floors
        self.ue, self.count = owner[k], len(k)
        self.via, self.weight = relay[self.ue], state.weights[self.ue]
        self.x = state.ue_max_power_w * np.where(self.via, snr[1][self.ue, k], snr[0][self.ue, k])
        self.y = state.uav_max_power_w * snr[2][k]
        self.least = np.append(
            np.where(self.via, floors[1], floors[0] * C) / self.x, self.via * floors[2] / self.y
        )
        payer = np.append(self.ue, [-1] * len(k))
        self.budgets = (payer == np.unique(payer)[:, None]).astype(float)
        self.spare = 1 - self.budgets @ self.least

    def value_and_slopes(self, shares):
        a, b = self.x * shares[: self.count], self.y * shares[self.count :]
        by_a = np.where(self.via, b / (1 + a) / (1 + a + b), 1 / (1 + a) + 1 / (C + a))
        by_b = self.via * a / (1 + b) / (1 + a + b)
        slopes = np.array([self.x * by_a, self.y * by_b]) * self.weight / math.log(4)
        return self.weight @ link_rate(self.via, a, b), slopes.ravel()

    def fitted(self, wanted):
        """Shares in these proportions that spend each budget, with none under its floor."""
        is_low = wanted == 0
        while True:
            left = 1 - self.budgets @ (self.least * is_low)
            scale = left / np.maximum(self.budgets @ (wanted * ~is_low), 1e-300) @ self.budgets
            shares = np.where(is_low, self.least, wanted * scale)
            if (shares >= self.least).all():
                return shares
            is_low = is_low | (shares < self.least)

    def climb(self, is_on):
        """Move power to the steeper of these links, until the tangent plane promises no more.

        Where the rate is concave it lies under that plane, which proves the maximum to 1e-10.
        Elsewhere the maximum is only local, so compare with it from both sides.
        """
        is_on = np.tile(is_on, 2)
        shares = self.fitted(is_on * 1.0)
        for _ in range(20_000):
            value, slopes = self.value_and_slopes(shares)
            slopes *= is_on
            promise = self.spare @ (self.budgets * slopes).max(axis=1)
            if promise - slopes @ (shares - self.least) <= 1e-10 * value:
                return value
            shares = self.fitted(shares * np.sqrt(slopes))
        raise AssertionError("the reference has not converged")


def best_powers(state, snr, owner, relay):
    """The best objective for an assignment, or -inf if its floors do not fit."""
    links = Links(state, snr, owner, relay)
    if not links.count:
        return 0.0
    if (links.spare < 0).any():
        return -np.inf
    if state.snr_floors[1] * state.snr_floors[2] >= 0.5:
        return links.climb([True] * links.count)
    # A relayed rate is convex while xy < 1/2, so any set of links may be best left at its floors.
    return max(map(links.climb, product((True, False), repeat=links.count)))


def optimum(state, uav_m, relaying=True):
    """By enumeration. Assignments whose ceiling is under the best so far need no solving."""
    snr, ues, subchannels = snr_of(state, uav_m), state.ue_count, state.subchannel_count
    whole = np.full(subchannels, state.ue_max_power_w), np.full(subchannels, state.uav_max_power_w)
    cases = []
    for owner in map(np.array, product(range(-1, ues), repeat=subchannels)):
        modes = [(False, True) if relaying and ue in owner else (False,) for ue in range(ues)]
        for relay in map(np.array, product(*modes)):
            cases.append((state.weights @ rates(snr, owner, relay, *whole), owner, relay))
    best = 0.0
    for ceiling, owner, relay in sorted(cases, key=lambda case: -case[0]):
        if ceiling > best:
            best = max(best, best_powers(state, snr, owner, relay))
    return best


def passes_through(start, end, footprint, top_m=math.inf, floor_m=-math.inf):
    """Whether a segment has a point inside a prism, by shapely."""
    low, high = sorted((np.array(start, float), np.array(end, float)), key=lambda at: at[2])
    if low[2] >= top_m or high[2] <= floor_m:
        return False
    if high[2] > top_m:
        high = low + (high - low) * (top_m - low[2]) / (high[2] - low[2])
    if low[2] < floor_m:
        low = low + (high - low) * (floor_m - low[2]) / (high[2] - low[2])
    part = (
        shapely.Point(low[:2])
        if (low[:2] == high[:2]).all()
        else shapely.LineString([low[:2], high[:2]])
    )
    return part.intersects(footprint) and not part.touches(footprint)


def power_3d_w(level_mps, climb_mps):
    """Momentum theory for the paper's airframe, with a general root finder."""
    climb_mps, swept = max(climb_mps, 0), 1.225 * 0.05 * 0.503
    induced = optimize.brentq(
        lambda v: v * math.hypot(level_mps, climb_mps + v) - 4.03**2, 0, 5, xtol=1e-13
    )
    blade_w = 0.012 / 8 * swept * 120**3 * (1 + 3 * level_mps**2 / 120**2)
    induced_w = 1.1 * 20**1.5 / math.sqrt(2 * 1.225 * 0.503) * induced / 4.03
    return (
        blade_w + induced_w + 20 * climb_mps + 0.3 * swept * math.hypot(level_mps, climb_mps) ** 3
    )


def broken_flight_limits(settings, flown_m):
    """The names of the limits that positions [start and each slot, axis] break."""
    uav, slot_s = settings.uav, settings.time.slot_s
    velocity = np.diff(flown_m, axis=0) / slot_s
    acceleration = np.diff(velocity, axis=0, prepend=np.zeros((1, 3))) / slot_s
    level, speed = np.hypot(*velocity[:, :2].T), np.linalg.norm(velocity, axis=1)
    powers_w = (
        map(power_3d_w, level, velocity[:, 2])
        if uav.energy_model == "3d"
        else map(power_3d_w, speed, 0 * speed)
    )
    found = {
        "speed": (speed.max(), uav.max_speed_mps),
        "climb": (velocity[:, 2].max(), uav.max_climb_mps),
        "descent": (-velocity[:, 2].min(), uav.max_descent_mps),
        "acceleration": (np.linalg.norm(acceleration, axis=1).max(), uav.max_acceleration_mps2),
        "floor": (uav.min_altitude_m, flown_m[:, 2].min()),
        "ceiling": (flown_m[:, 2].max(), uav.max_altitude_m),
        "battery": (uav.battery_j and sum(powers_w) * slot_s, uav.battery_j),
        "end": (
            uav.end_m and math.dist(flown_m[-1], flown_m[0] if uav.end_m == "start" else uav.end_m),
            uav.end_m and 1e-3,
        ),
    }
    broken = [
        name for name, (value, limit) in found.items() if limit and value > limit * (1 + 1e-6)
    ]
    for zone in uav.no_fly or ():
        is_circle = "centre_m" in zone
        shape = (
            shapely.Point(zone["centre_m"]).buffer(zone["radius_m"], 256)
            if is_circle
            else shapely.Polygon(zone["polygon_m"], zone.get("holes_m"))
        )
        if any(
            passes_through(a, b, shape, zone.get("top_m", math.inf), zone.get("floor_m", -math.inf))
            for a, b in itertools.pairwise(flown_m)
        ):
            broken.append("zone")
    return broken


def best_powers_on(radio, state, owner, relay):
    """`best_powers` for any protocol, margin, cap and demand, by a convex solver.

    Amplifying gives the SNR z if (a - z)(b - z) >= z^2 + z. The root of the right side is all but
    straight, so its tangent takes its place, and is laid again until the objective stands still.
    """
    import cvxpy as cp

    links = Links(state, snr_of(state, state.uav_position_m), owner, relay)
    count, via, x, y = links.count, links.via, links.x, links.y
    margin, owns = 10 ** (radio.link_margin_db / 10), links.ue == np.arange(len(relay))[:, None]
    # The solver needs finite limits, and no link comes near these.
    cap, has_data = radio.max_efficiency_bps_hz or 99, state.waiting_bps_hz.clip(max=1e3)
    two_hops = np.flatnonzero(via & (radio.relay != "base-station"))
    # SNRs are in units of the most that each link can have, to keep the solver's numbers near 1.
    unit = x.copy()
    unit[two_hops] = np.minimum(x, y)[two_hops]

    def bits(snr, scale):
        return cp.minimum((cp.log(snr + 1 / scale) + np.log(scale)) / math.log(2), cap)

    shares, z = cp.Variable(2 * count), cp.Variable(count)
    a, b = cp.multiply(x / unit, shares[:count]), cp.multiply(y / unit, shares[count:])
    first, second = bits(z, unit / margin), bits(z, unit / margin / np.where(via, 1, C))
    has_second = ~via | (radio.relay == "base-station")
    rates = owns @ (first + cp.multiply(has_second, second)) / 2
    objective = cp.Maximize(state.weights / state.weights.sum() @ cp.minimum(rates, has_data))
    limits = [shares >= links.least, links.budgets @ shares <= 1, z <= a]
    limits += [z[k] <= b[k] for k in two_hops]
    amplified = two_hops if radio.relay == "amplify" else []
    at, before = np.ones(count), 0
    for _ in range(10):
        root = np.sqrt(at**2 + at / unit)
        tangent = root + cp.multiply((at + 0.5 / unit) / root, z - at)
        cones = [cp.quad_over_lin(tangent[k], b[k] - z[k]) <= a[k] - z[k] for k in amplified]
        problem = cp.Problem(objective, limits + cones)
        value = problem.solve(cp.CLARABEL)
        assert problem.status == cp.OPTIMAL
        if not cones or abs(value - before) <= 1e-6 * value + 1e-7:
            return value * state.weights.sum()
        at, before = np.maximum(z.value, 1 / unit), value
    raise AssertionError("the reference has not converged")


# Shares of a budget: "off", many small ones, and pairs that spend all of it.
POWER_GRID = np.array([0, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7, 0.8, 0.9, 0.97, 0.99, 1])


def station_links(gain, owner, power_w, downlink):
    """The SINRs that the floors hold for, and the rates, on one subchannel that stations share.

    ``gain`` is [server, ue] over the noise, and ``power_w`` [server, ...]. Server 0 is the BS.
    """
    on, sinrs, rates = [server for server, ue in enumerate(owner) if ue >= 0], {}, {}
    for s in on:
        others = [j for j in on if j != s]
        heard = sum(power_w[j] * gain[(j, owner[s]) if downlink else (s, owner[j])] for j in others)
        signal = power_w[s] * gain[s, owner[s]]
        sinrs[s] = signal / ((C if s == 0 else 1) + heard)
        rates[s] = (np.log2(1 + signal / (1 + heard)) + np.log2(1 + sinrs[s])) / 2
    return sinrs, rates


def _best_by_levels(state, gain, choices):
    """[each sender's level]: the most that one subchannel gives, with these owners to choose."""
    budgets_w = state.server_budgets_w if state.is_downlink else state.ue_budgets_w
    levels = np.meshgrid(*[POWER_GRID] * len(budgets_w), indexing="ij", sparse=True)
    best = np.zeros([len(POWER_GRID)] * len(budgets_w))
    for owner in product(*choices):
        if state.has_reuse or sum(ue >= 0 for ue in owner) == 1:
            senders = range(len(owner)) if state.is_downlink else owner
            power_w = [budgets_w[sender] * levels[sender] for sender in senders]
            sinrs, rates = station_links(gain, owner, power_w, state.is_downlink)
            value = sum(
                np.where(sinr >= state.snr_floors[min(s, 1)], rates[s], -np.inf)
                * state.weights[owner[s]]
                for s, sinr in sinrs.items()
            )
            best = np.maximum(best, value)
    for axis in range(best.ndim):
        best = np.maximum.accumulate(best, axis)
    return best


def optimum_on_a_grid(state):
    """For stations with one or two subchannels: every route, owner and share in `POWER_GRID`."""
    gain, best = state.server_snr_per_watt(), 0.0
    rest = np.searchsorted(POWER_GRID, 1 - POWER_GRID + 1e-12) - 1
    for route in product(range(0 if state.has_bs else 1, len(gain)), repeat=state.ue_count):
        choices = [[-1, *np.flatnonzero(np.equal(route, server))] for server in range(len(gain))]
        first, *second = (_best_by_levels(state, each, choices) for each in gain.transpose(2, 0, 1))
        best = max(best, (first + sum(each[np.ix_(*[rest] * each.ndim)] for each in second)).max())
    return best
