"""3GPP TR 36.777, for the backhaul. Its one number is the scenario: rural, urban or street."""

import math

from models.jit import kernel, subroutine
from models.radio.air_loss.terms import Air, Sightline, Span, least_distance_m, mean_loss
from models.units import Floats

RMA, UMA, UMI = range(3)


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
    scenario: int, frequency_ghz: float, ground_m: float, distance_m: float, height_m: float
) -> tuple[float, float, float]:
    """P(LoS), and the loss in dB with LoS and without."""
    lg_d, lg_h = math.log10(distance_m), math.log10(height_m)
    carrier_db = 20.0 * math.log10(frequency_ghz)
    free_db = rounded_free_space_db(frequency_ghz)
    if scenario == RMA:
        clear_m, decay_m = 1350.8 * lg_h - 1602.0, max(15021.0 * lg_h - 16053.0, 1000.0)
        always_los = height_m > 40.0
        los_db = max(23.9 - 1.8 * lg_h, 20.0) * lg_d + free_db
        nlos_db = max(los_db, -12.0 + (35.0 - 5.3 * lg_h) * lg_d + free_db)
    elif scenario == UMA:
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


@subroutine
def loss(air: Air, numbers: Floats, line: Sightline) -> float:
    distance_m = max(math.hypot(line.ground_m, line.rise_m), 1.0)
    p_los, los_db, nlos_db = aerial_3gpp(
        int(numbers[0]), air.frequency_ghz, line.ground_m, distance_m, line.altitude_m
    )
    p_los = p_los if math.isnan(line.p_los) else line.p_los
    return mean_loss(air, p_los, 10.0 ** (los_db / 10.0), 10.0 ** (nlos_db / 10.0))


@subroutine
def least_loss(air: Air, numbers: Floats, span: Span) -> float:
    """Both losses grow with distance and fall with height.

    P(LoS) does the opposite. Close to the BS the loss without LoS can be the lower one, so both
    ends of P(LoS) are tried.
    """
    scenario, distance_m = int(numbers[0]), max(least_distance_m(span), 1.0)
    low_m, high_m = span.node_height_m + span.lowest_m, span.node_height_m + span.highest_m
    most_p, los_db, nlos_db = aerial_3gpp(
        scenario, air.frequency_ghz, span.nearest_m, distance_m, high_m
    )
    least_p = aerial_3gpp(scenario, air.frequency_ghz, span.farthest_m, distance_m, low_m)[0]
    if not math.isnan(span.p_los):
        most_p = least_p = span.p_los
    los, nlos = 10.0 ** (los_db / 10.0), 10.0 ** (nlos_db / 10.0)
    return min(mean_loss(air, most_p, los, nlos), mean_loss(air, least_p, los, nlos))
