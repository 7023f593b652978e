"""Packets, queues, deadlines and drops."""

import tracemalloc
from collections import deque

import h5py
import numpy as np
import pytest
from helpers import settings_with, slots_of
from hypothesis import example, given
from hypothesis import strategies as st

import results
import scenarios
from models import InputError
from models.slot.queues import PacketQueues, QueueRules
from models.traffic.delays import Delays
from results import plots
from results.analysis.statistics import estimate
from scenarios.worlds.traffic import new_arrivals
from schedulers import Decision, Scheduler
from simcore import Simulation, run_campaign

PACKETS = {
    "traffic.model": "poisson",
    "traffic.packet_bits": 1e5,
    "traffic.packets_per_s": 4,
    "radio.subchannel_bandwidth_hz": 1e5,
}
# A link that carries one packet in a slot.
ONE_A_SLOT = PACKETS | {
    "ues.positions": [[1, 0]],
    "radio.subchannels": 1,
    "radio.direct_snr_floor": 0,
    "radio.max_efficiency_bps_hz": 1,
}


class AlwaysOn(Scheduler):
    def schedule(self, state):
        return Decision.idle(state).replace(owner=[0], ue_power_w=[state.ue_max_power_w])


@pytest.mark.parametrize("load", [0.3, 0.7])
def test_the_delay_of_an_m_d_1_queue(load):
    settings = settings_with(ONE_A_SLOT | {"traffic.packets_per_s": load, "time.slots": 3000})
    mean_s, ci95, _ = estimate(
        np.array([Simulation(settings, AlwaysOn, seed).run()["mean_delay_s"] for seed in range(8)])
    )
    assert abs(mean_s - (load / (2 * (1 - load)) + 1.5)) < 1.5 * ci95 < 0.25


def packet_by_packet(times_s, offers, deadline_s, most_queued):
    """A second implementation. A packet is [arrival, part at the UE, part on the UAV]."""
    coming, waiting, delays_s, dropped, rows = deque(times_s), [], [], 0, []

    def drain(place, amount):
        for packet in waiting:
            part = min(packet[place], amount)
            packet[place], amount = packet[place] - part, amount - part
            yield packet, part

    for now_s, (sent, stored, forwarded) in enumerate(offers, 1):
        delivered = sum(part for _, part in [*drain(1, sent), *drain(2, forwarded)])
        for packet, part in drain(1, stored):
            packet[2] += part
        delays_s += [now_s - at_s for at_s, *parts in waiting if not any(parts)]
        waiting = [packet for packet in waiting if any(packet[1:])]
        while coming[0] < now_s:
            is_full = sum(packet[1] > 0 for packet in waiting) >= most_queued
            waiting, dropped = waiting + [[coming[0], 1, 0]] * (not is_full), dropped + is_full
            coming.popleft()
        in_time = [packet for packet in waiting if now_s + 1 - packet[0] <= deadline_s]
        waiting, dropped = in_time, dropped + len(waiting) - len(in_time)
        rows.append(
            [
                delivered,
                sum(sum(packet[1:]) for packet in waiting),
                now_s - waiting[0][0] if waiting else 0,
            ]
        )
    waits_s = [len(offers) - at_s for at_s, *_ in waiting]
    return np.array(rows), delays_s, waits_s, dropped, len(times_s) - len(coming)


@given(
    seed=st.integers(0, 999),
    model=st.sampled_from(["poisson", "periodic"]),
    rate=st.sampled_from([0.4, 3, 40]),
    deadline_s=st.sampled_from([1.5, 6, np.inf]),
    most_queued=st.sampled_from([1, 7, np.inf]),
)
@example(seed=0, model="poisson", rate=3, deadline_s=6, most_queued=7)  # It delivers and drops.
def test_queues_agree_with_a_list_of_packets_and_conserve_bits(
    seed, model, rate, deadline_s, most_queued
):
    settings = settings_with(
        PACKETS | {"ues.count": 1, "traffic.model": model, "traffic.packets_per_s": rate}
    )
    rng = np.random.default_rng(seed)
    (arrivals,), is_relayed = new_arrivals(settings, seed), rng.random((60, 1)) < 0.5
    # Eighths are exact in both.
    offers = (
        rng.integers(0, 16 * rate + 2, (60, 3)) / 8 * np.where(is_relayed, [0, 1, 1], [1, 0, 0])
    )
    stock = PacketQueues([arrivals], 1, QueueRules(1, 1, 1, deadline_s, most_queued))
    rows = []
    balance = 0
    for slot, offer in enumerate(offers):
        arrivals.advance_to(slot + 1)
        delivered, (arrived, queued, dropped) = stock.move(is_relayed[slot] * 1, offer[:, None])
        balance += arrived - delivered - dropped
        assert balance == queued
        rows.append([delivered[0], queued[0], stock.queues.oldest_age_s[0]])
    times_s = new_arrivals(settings, seed)[0].times_s(0, 3000)
    expected, delays_s, waits_s, dropped, arrived = packet_by_packet(
        times_s, offers, deadline_s, most_queued
    )
    totals = stock.totals()
    assert np.array(rows) == pytest.approx(expected)
    assert (totals["dropped_share"], totals["queued_share"]) == (
        dropped / arrived,
        (arrived - dropped - len(delays_s)) / arrived,
    )
    # A run that delivers no packet has no delay.
    expected_s = [np.mean(delays_s), np.percentile(delays_s, 95)] if delays_s else [np.nan] * 2
    assert [totals["mean_delay_s"], totals["p95_delay_s"]] == pytest.approx(expected_s, nan_ok=True)
    with_queued_s = np.mean(delays_s + waits_s) if delays_s or waits_s else np.nan
    assert totals["mean_delay_with_queued_s"] == pytest.approx(with_queued_s, nan_ok=True)


def test_arrivals_have_their_distribution_and_depend_on_nothing_else():
    few, more = (
        new_arrivals(settings_with(PACKETS | {"ues.count": n, "time.slots": n}), 3) for n in (2, 5)
    )
    gaps_s = np.diff(few[1].times_s(0, 40_000))
    assert [gaps_s.mean(), gaps_s.std()] == pytest.approx([0.25, 0.25], rel=0.03)
    assert few[1].time_s(5) == more[1].time_s(5) != more[0].time_s(5)
    periodic = settings_with(
        PACKETS | {"traffic.model": "periodic", "traffic.packets_per_s": [4, 0, 4, 4, 4]}
    )
    first, silent, *_ = new_arrivals(periodic, 0)
    assert np.diff(first.times_s(0, 3000)) == pytest.approx(0.25)
    silent.advance_to(1e9)
    assert silent.count == 0


def test_many_delays_keep_their_percentiles_to_a_thousandth():
    delays, values_s = Delays(0.01), 0.01 + np.random.default_rng(0).exponential(size=300_000)
    for part_s in np.split(values_s, 100):
        delays.add(part_s)
    assert delays.percentiles_s() == pytest.approx(np.percentile(values_s, range(101)), rel=1e-3)


def test_an_overloaded_queue_takes_next_to_no_memory():
    simulation = Simulation(
        settings_with(ONE_A_SLOT | {"traffic.packets_per_s": 5000, "time.slots": 500}), AlwaysOn
    )
    simulation.step(100)
    tracemalloc.start()
    simulation.step(400)
    grown_bytes = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert simulation.totals()["queued_bits"][0] > 2e6 * 1e5
    assert grown_bytes < 400_000


def test_a_scheduler_sees_the_queues_of_the_slot_before_and_none_without_traffic():
    slots = slots_of("round-robin", PACKETS)
    assert not slots[0].state.queue_bits.any()
    assert not slots[0].rate_bps_hz.any()
    state = slots[-1].state
    assert state.waiting_bps_hz == pytest.approx(state.queue_bits / 1e5)
    assert ((state.oldest_age_s > 0) == (state.queue_bits > 0)).all()
    assert np.isinf(slots_of("round-robin")[0].state.queue_bits).all()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radio.subchannel_bandwidth_hz": "none"}, "needs radio.subchannel_bandwidth_hz"),
        ({"traffic.packet_bits": "none"}, "needs traffic.packet_bits"),
        ({"traffic.packets_per_s": [1, 2]}, "has 2 values, for 5 UEs"),
        ({"traffic.packets_per_s": 1e9}, "1e\\+09 packets in a slot"),
        ({"traffic.deadline_s": 0.03}, "would drop every packet"),
    ],
)
def test_bad_traffic_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        settings_with(PACKETS | changes)
    with pytest.raises(InputError, match=r"needs traffic\.model"):
        settings_with({"traffic.packet_bits": 8})


def test_a_campaign_with_everything_audits_and_shows_its_delays(cli, without_workers):
    changes = PACKETS | {
        "radio.relay": "buffer",
        "radio.csi_correlation": 0.95,
        "radio.link_margin_db": 2,
    }
    changes |= {
        "traffic.deadline_s": 4,
        "traffic.queue_packets": 9,
        "time.slots": 20,
        "ues.max_power_dbm": 14,
    }
    done = run_campaign(
        scenarios.load(set=changes), "a.h5", ["ferry", "max-weight"], 3, record="full"
    )
    arrived, queued, dropped, rate = done.read_many(
        ["arrived_bits", "queue_bits", "dropped_bits", "rate_bps_hz"]
    ).values()
    assert (arrived[0] == arrived[1]).all()
    assert dropped.any()
    assert (arrived - dropped - 1e5 * rate).cumsum(axis=2) == pytest.approx(queued, abs=1e-3)
    assert done.slots().queue_bits.sum() == pytest.approx(done.ue_slots().queue_bits.sum())
    assert {"p95_delay_s", "dropped_share", "outage_share"} <= set(
        results.compare(done).metric
    ) & set(done.runs())
    assert "outage" in cli("summary", "a.h5").out
    curve = plots.delay_cdf(done).axes[0].lines[0]
    assert curve.get_xdata().max() <= 4
    assert curve.get_ydata()[-1] == pytest.approx(
        1 - (done.read("dropped_share") + done.read("queued_share"))[0].mean()
    )
    assert plots.queues(done).axes[0].lines[0].get_ydata() == pytest.approx(
        queued[0, 0].sum(axis=1) / 1e6
    )
    assert results.audit(done).passed
    for name in ("queue_bits", "p95_delay_s", "outage_share"):
        with h5py.File("a.h5", "r+") as file:
            file["points/0000"][name][0, 0] += 1
        assert name in results.audit("a.h5").findings[0]
        with h5py.File("a.h5", "r+") as file:
            file["points/0000"][name][0, 0] = done.read(name)[0, 0] - 1


def test_the_environment_shows_the_queues():
    pytest.importorskip("gymnasium")
    from simcore.gym import RelayEnv

    env = RelayEnv(settings_with(PACKETS | {"radio.relay": "buffer"}))
    env.reset(seed=0)
    seen = env.step(np.zeros(3))[0]
    assert env.observation_space.contains(seen)
    assert seen["queue_bits"].sum() > 0


def test_max_weight_has_the_shortest_tail_of_delays(without_workers):
    places_m = [[50, 0], [0, 90], [-130, 0], [0, -160], [130, 130]]
    scenario = scenarios.load(
        "uploads", {"ues.positions": places_m, "traffic.packets_per_s": 8, "time.slots": 500}
    )
    rows = results.compare(
        run_campaign(scenario, "a.h5", seeds=8, record="summary"), "max-weight", "p95_delay_s"
    )
    assert list(rows.verdict) == ["worse", "worse"]


def test_what_expires_is_what_an_idle_slot_drops():
    class Idle(Scheduler):
        def schedule(self, state):
            return Decision.idle(state)

    changes = PACKETS | {"traffic.deadline_s": 2.5, "time.slots": 8}
    slots, bandwidth_hz = slots_of(Idle, changes), changes["radio.subchannel_bandwidth_hz"]
    expiring = np.array([slot.state.expiring_bps_hz + np.zeros(5) for slot in slots])
    assert expiring.any()
    assert expiring * bandwidth_hz == pytest.approx(np.array([slot.backlog[2] for slot in slots]))
