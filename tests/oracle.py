"""The model once more, in plain numpy and scipy, sharing no code with the project.

It holds for the paper's constants. Expected values in the tests come from here.
"""

import itertools
import math
from itertools import product

import numpy as np
import shapely
from scipy import optimize
from scipy.optimize import minimize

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


def best_powers(state, snr, owner, relay, starts=1):
    """The best objective for an assignment by SLSQP, or -inf if its floors do not fit."""
    k = np.flatnonzero(owner >= 0)
    if not len(k):
        return 0.0
    ue, floors = owner[k], state.snr_floors
    via = relay[ue]
    x = state.ue_max_power_w * np.where(via, snr[1][ue, k], snr[0][ue, k])
    y = state.uav_max_power_w * snr[2][k]
    least = np.append(np.where(via, floors[1], floors[0] * C) / x, via * floors[2] / y)
    payer = np.append(ue, [-1] * len(k))
    budgets = (payer == np.unique(payer)[:, None]).astype(float)
    if (budgets @ least > 1).any():
        return -np.inf
    weight, rng, best = state.weights[ue], np.random.default_rng(0), -np.inf
    for attempt in range(starts):
        split = rng.exponential(size=len(least)) ** 3 if attempt else np.ones(len(least))
        found = minimize(
            lambda s: -weight @ link_rate(via, x * s[: len(k)], y * s[len(k) :]) / weight.sum(),
            least + split * (((1 - budgets @ least) / (budgets @ split)) @ budgets),
            jac="3-point",
            method="SLSQP",
            bounds=[(low, 1) for low in least],
            constraints={
                "type": "ineq",
                "fun": lambda s: 1 - budgets @ s,
                "jac": lambda _: -budgets,
            },
            options={"ftol": 1e-13, "maxiter": 300},
        )
        if (budgets @ found.x <= 1 + 1e-8).all():
            best = max(best, -found.fun * weight.sum())
    return best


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


def passes_through(start, end, footprint, top_m=math.inf):
    """Whether a segment has a point inside a prism, by shapely."""
    low, high = sorted((np.array(start, float), np.array(end, float)), key=lambda at: at[2])
    if low[2] >= top_m:
        return False
    if high[2] > top_m:
        high = low + (high - low) * (top_m - low[2]) / (high[2] - low[2])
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
            passes_through(a, b, shape, zone.get("top_m", math.inf))
            for a, b in itertools.pairwise(flown_m)
        ):
            broken.append("zone")
    return broken


def best_powers_on(radio, state, owner, relay):
    """`best_powers` for any protocol, margin, cap and demand. Each minimum is two constraints."""
    snr, k = snr_of(state, state.uav_position_m), np.flatnonzero(owner >= 0)
    ue, count, margin = owner[k], len(k), 10 ** (radio.link_margin_db / 10)
    via, floors = relay[ue], state.snr_floors
    x = state.ue_max_power_w * np.where(via, snr[1][ue, k], snr[0][ue, k])
    y = state.uav_max_power_w * snr[2][k]
    least = np.append(np.where(via, floors[1], floors[0] * C) / x, via * floors[2] / y)
    payer = np.append(ue, [-1] * count)
    budgets, owns = payer == np.unique(payer)[:, None], ue == np.arange(len(relay))[:, None]

    def slack(v):
        shares = np.exp(v[: 2 * count])
        first, second = v[2 * count : 4 * count].reshape(2, -1)
        rate = v[4 * count :]
        a, b = x * shares[:count], y * shares[count:]
        limits = {"amplify": [a * b / (a + b + 1)] * 2, "decode": [a, b], "base-station": [a, a]}
        g = [np.log2(1 + np.where(via, s, a) / margin) for s in limits[radio.relay]]
        in_second = np.where(
            via, (radio.relay == "base-station") * first, np.log2(1 + a / C / margin)
        )
        parts = 1 - budgets @ shares, g[0] - first, g[1] - first, in_second - second
        return np.concatenate([*parts, owns @ (first + second) / 2 - rate])

    found = minimize(
        lambda v: -state.weights @ v[4 * count :] / state.weights.sum(),
        np.append(np.log(np.maximum(least, 1e-3)), np.zeros(2 * count + len(relay))),
        method="SLSQP",
        bounds=[(math.log(max(low, 1e-12)), 0) for low in least]
        + [(0, radio.max_efficiency_bps_hz)] * (2 * count)
        + [(0, most) for most in state.waiting_bps_hz],
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert slack(found.x).min() > -1e-6
    return -found.fun * state.weights.sum()
