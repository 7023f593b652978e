"""Mean path loss of the links that end at the UAV. Losses are linear power ratios."""

import math
from typing import NamedTuple

from models.jit import kernel, subroutine
from models.radio.loss_tables import tabulated_db
from models.units import Floats

AL_HOURANI, RMA, UMA, UMI, TABULATED = range(5)

HIGHEST_3GPP_M = 300.0
# Name in a scenario: the model's code, and the lowest UAV height for which it holds.
ACCESS_MODELS = {"al-hourani": (AL_HOURANI, 0.0)}
BACKHAUL_MODELS = {
    "al-hourani": (AL_HOURANI, 0.0),
    "3gpp-rma": (RMA, 10.0),
    "3gpp-uma": (UMA, 22.5),
    "3gpp-umi": (UMI, 22.5),
}
# The ground distance from the BS at which TR 36.777 ends.
FARTHEST_3GPP_M = {RMA: 10_000.0, UMA: 4_000.0, UMI: 4_000.0}
# a, b, excess loss with LoS in dB, excess loss without
ENVIRONMENTS = {
    "paper": (9.6, 0.28, 1.0, 20.0),
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense-urban": (12.08, 0.11, 1.6, 23.0),
    "high-rise": (27.23, 0.08, 2.3, 34.0),
}


class Air(NamedTuple):
    """How the air links propagate."""

    frequency_ghz: float
    free_space_at_1m: float
    los_a: float
    los_b: float
    los_excess: float
    nlos_excess: float
    average_in_db: bool
    access_model: int
    backhaul_model: int
    tables: Floats  # of the access link and then of the backhaul, for those that are tabulated
    backhaul_table_at: int


@kernel
def los_probability(air: Air, elevation_deg: float) -> float:
    """Al-Hourani's sigmoid, 1 / (1 + a exp(-b (theta - a)))."""
    return 1.0 / (1.0 + air.los_a * math.exp(-air.los_b * (elevation_deg - air.los_a)))


@subroutine
def mean_loss(air: Air, p_los: float, los: float, nlos: float) -> float:
    if air.average_in_db:
        return nlos * (los / nlos) ** p_los
    return p_los * los + (1.0 - p_los) * nlos


@subroutine
def al_hourani_loss(air: Air, ground_m: float, rise_m: float) -> float:
    """Free-space loss times the mean excess loss. Distances under 1 m count as 1 m."""
    p_los = los_probability(air, math.degrees(math.atan2(rise_m, ground_m)))
    free_space = air.free_space_at_1m * max(ground_m * ground_m + rise_m * rise_m, 1.0)
    return free_space * mean_loss(air, p_los, air.los_excess, air.nlos_excess)


@kernel
def access_loss(air: Air, ground_m: float, rise_m: float) -> float:
    """Mean loss between a UE and a UAV that is ``rise_m`` higher."""
    if air.access_model == TABULATED:
        return 10.0 ** (0.1 * tabulated_db(air.tables, ground_m, rise_m))
    return al_hourani_loss(air, ground_m, rise_m)


@kernel
def rounded_free_space_db(frequency_ghz: float) -> float:
    """Free-space loss at 1 m as 3GPP writes it, with light at 3e8 m/s."""
    return 20.0 * math.log10(40.0 * math.pi * frequency_ghz / 3.0)


@kernel
def street_los_probability(ground_m: float, clear_m: float, decay_m: float) -> float:
    """3GPP's P(LoS): 1 up to ``clear_m``, then falling with distance."""
    if ground_m <= clear_m:
        return 1.0
    return clear_m / ground_m + math.exp(-ground_m / decay_m) * (1.0 - clear_m / ground_m)


@kernel
def aerial_3gpp(
    model: int, frequency_ghz: float, ground_m: float, distance_m: float, height_m: float
) -> tuple[float, float, float]:
    """TR 36.777: P(LoS), and the loss in dB with LoS and without."""
    lg_d, lg_h = math.log10(distance_m), math.log10(height_m)
    carrier_db = 20.0 * math.log10(frequency_ghz)
    free_db = rounded_free_space_db(frequency_ghz)
    if model == RMA:
        clear_m, decay_m = 1350.8 * lg_h - 1602.0, max(15021.0 * lg_h - 16053.0, 1000.0)
        always_los = height_m > 40.0
        los_db = max(23.9 - 1.8 * lg_h, 20.0) * lg_d + free_db
        nlos_db = max(los_db, -12.0 + (35.0 - 5.3 * lg_h) * lg_d + free_db)
    elif model == UMA:
        clear_m, decay_m = 460.0 * lg_h - 700.0, 4300.0 * lg_h - 3800.0
        always_los = height_m > 100.0
        los_db = 28.0 + 22.0 * lg_d + carrier_db
        nlos_db = -17.5 + (46.0 - 7.0 * lg_h) * lg_d + free_db
    else:
        clear_m, decay_m = 294.05 * lg_h - 432.94, 233.98 * lg_h - 0.95
        always_los = False
        los_db = max(20.0 * lg_d + free_db, 30.9 + (22.25 - 0.5 * lg_h) * lg_d + carrier_db)
        nlos_db = max(los_db, 32.4 + (43.2 - 7.6 * lg_h) * lg_d + carrier_db)
    p_los = 1.0 if always_los else street_los_probability(ground_m, max(clear_m, 18.0), decay_m)
    return p_los, los_db, nlos_db


@kernel
def backhaul_loss(air: Air, ground_m: float, height_m: float, bs_height_m: float) -> float:
    """Mean loss between the BS and a UAV at ``height_m`` above the ground."""
    rise_m = height_m - bs_height_m
    if air.backhaul_model == AL_HOURANI:
        return al_hourani_loss(air, ground_m, rise_m)
    if air.backhaul_model == TABULATED:
        return 10.0 ** (0.1 * tabulated_db(air.tables[air.backhaul_table_at :], ground_m, rise_m))
    distance_m = max(math.hypot(ground_m, rise_m), 1.0)
    p_los, los_db, nlos_db = aerial_3gpp(
        air.backhaul_model, air.frequency_ghz, ground_m, distance_m, height_m
    )
    return mean_loss(air, p_los, 10.0 ** (los_db / 10.0), 10.0 ** (nlos_db / 10.0))
