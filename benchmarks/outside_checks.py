"""The table of docs/checks.md: figures from outside the project, with ours beside them."""

import math

import numpy as np

import scenarios
from models import Rotor, doppler_ici_ratio, flight_power_w
from models.motion.airframe import power_3d_w
from models.radio import direct_loss
from results.analysis.statistics import estimate
from results.publishing.tables import table_of, with_interval
from schedulers import Decision, Scheduler
from simcore import Simulation


class AllOn(Scheduler):
    """UE 0 has every subchannel, and is relayed if there is a buffer."""

    def schedule(self, state):
        even = np.ones(state.subchannel_count) / state.subchannel_count
        relays = state.relay_protocol == "buffer"
        decision = Decision.idle(state).replace(owner=np.zeros(len(even), int), relay=[relays])
        return decision.replace(
            ue_power_w=even * state.ue_max_power_w, uav_power_w=even * state.uav_max_power_w
        )


def simulated(name, changes, seeds, preset="paper"):
    scenario = scenarios.load(preset, changes)
    values = np.array([Simulation(scenario, AllOn, seed).run()[name] for seed in range(seeds)])
    return with_interval(*estimate(values)[:2]) if seeds > 1 else f"{values[0]:.5f}"


def best_angle_deg(environment):
    changes = {"channel.environment": environment, "channel.averaging": "db"}
    state = Simulation(scenarios.load(set=changes | {"ues.positions": [[0, 0]]})).next_state()
    angles = np.arange(5, 85, 0.01)
    # At one angle the loss grows with the square of the distance, so one distance tells the range.
    places_m = [[1000.0, 0.0, 1000.0 * math.tan(math.radians(angle))] for angle in angles]
    return angles[state.mean_snr_per_watt(places_m)[0].argmax()]


def formulas():
    ues_m = np.array([[r, 0, 1.5] for r in (10, 100, 1000, 5000)])
    loss = direct_loss.DIRECT_MODELS["3gpp-uma"].loss(direct_loss.geometry(ues_m, 25.0, 5e9, 4.0))
    where = "3GPP UMa at 5 GHz, at 10, 100, 1,000 and 5,000 m, in dB"
    yield (
        f"{where}, in sight",
        "ns-3's tests",
        "72.938, 86.236, 109.725, 137.679",
        ", ".join(f"{x:.3f}" for x in loss.los_db),
    )
    yield (
        "the same, out of sight",
        "ns-3's tests",
        "82.513, 106.136, 144.764, 172.075",
        ", ".join(f"{x:.3f}" for x in loss.nlos_db),
    )
    angles = ", ".join(
        f"{best_angle_deg(name):.2f}" for name in ("suburban", "urban", "dense-urban", "high-rise")
    )
    yield (
        "the elevation that covers most ground, in four environments, in degrees",
        "Al-Hourani and others",
        "20.34, 42.44, 54.62, 75.52",
        angles,
    )
    powers_w = (
        flight_power_w(Rotor(), 0.0),
        flight_power_w(Rotor(), 25.0),
        power_3d_w(Rotor(), 0.0, 3.0),
    )
    yield (
        "flight power in hover, at 25 m/s, and climbing at 3 m/s, in W",
        "a separate calculation",
        "168.484, 248.952, 201.686",
        ", ".join(f"{x:.3f}" for x in powers_w),
    )
    ici_db = 10 * math.log10(doppler_ici_ratio(100 / 3.6, 3.5e9))
    yield (
        "ICI at 100 km/h and 3.5 GHz, in dB",
        "the paper, which has half of its own sum",
        "-31.1",
        f"{ici_db:.1f}",
    )


def runs():
    from_source_m = np.clip(1000 + 50 * (np.arange(-1, 100) - 49.5), 0, 2000)
    path = [[t, 2000 - x, 0, 100] for t, x in enumerate(from_source_m)]
    for what, changes, rate in (
        ("a flying", {"uav.path": path, "uav.start_m": "none"}, "1.38614"),
        ("a hovering", {"uav.start_m": [1000, 0, 100]}, "0.49146"),
    ):
        yield (
            f"the rate of {what} relay with a buffer",
            "Zeng, Zhang and Lim's setting, calculated separately",
            rate,
            simulated("sum_rate_bps_hz", changes, 1, "ferry"),
        )
    one_ue = {"ues.positions": [[1, 0]], "radio.direct_snr_floor": 0}
    for rho, share in ((0.99, "0.0358"), (0.9, "0.1857"), (0.5, "0.3116")):
        changes = one_ue | {
            "radio.csi_correlation": rho,
            "radio.link_margin_db": 3,
            "radio.subchannels": 200,
            "time.slots": 200,
        }
        yield (
            f"outage of a Rayleigh link at a margin of 3 dB, correlation {rho}",
            "closed form",
            share,
            simulated("outage_share", changes, 10),
        )
    queue = one_ue | {
        "radio.subchannels": 1,
        "radio.max_efficiency_bps_hz": 1,
        "radio.subchannel_bandwidth_hz": 1,
        "time.slots": 5000,
    }
    queue |= {"traffic.model": "poisson", "traffic.packet_bits": 1, "traffic.packets_per_s": 0.7}
    yield (
        "mean delay of an M/D/1 queue at a load of 0.7, in slots",
        "closed form",
        "2.667",
        simulated("mean_delay_s", queue, 20),
    )


if __name__ == "__main__":
    heads = "what", "source", "their figure", "ours"
    print(
        table_of(
            [dict(zip(heads, row, strict=True)) for row in (*formulas(), *runs())], []
        ).markdown()
    )
