"""Input that is unlikely to be meant gets a note, and what cannot be right is refused."""

import pytest

import scenarios
from models import InputError
from scenarios.doubts import NEEDS
from simcore import Simulation

pytestmark = pytest.mark.usefixtures("without_workers")

LISTED = {"ues.positions": [[60, 0], [150, 90]]}
NO_FORMULA = {"channel.backhaul": "3gpp-rma", "channel.access": lambda link: 85.0}
RMA = {"channel.direct": "3gpp-rma", "ues.height_m": 1.5}
NO_BACKHAUL = {"radio.relay": "base-station"}
NO_BS, NO_FADING = NO_BACKHAUL | {"cell.has_bs": False}, {"channel.fading": False}
FREE_SPACE = NO_BACKHAUL | {"channel.access": "free-space"}
FULL_BUFFERS = {"traffic.model": "full-buffer"}
# For each key: a value, and a scenario in which it has no effect.
WITHOUT_EFFECT = {
    "ues.speed_mps": (9, {}),
    "ues.pause_s": (2, {"ues.mobility": "gauss-markov"}),
    "ues.memory": (0.1, {"ues.mobility": "random-waypoint"}),
    "ues.placement": ("ring", LISTED),
    "ues.ring_inner_share": (0.1, {}),
    "ues.cluster_count": (3, {}),
    "ues.cluster_centres_m": ([[50, 50]], {}),
    "ues.cluster_sizes": ([3, 2], {"ues.placement": "ring"}),
    "ues.cluster_spread_m": (50, {}),
    "ues.count": (7, LISTED),
    "ues.height_m": (9, {"ues.positions": [[60, 0, 1], [150, 90, 2]]}),
    "channel.rician_k_db": (0, {"channel.rician_k_by_elevation_db": [0, 20]}),
    "channel.shadowing_decorrelates": (True, RMA | {"channel.shadowing": True}),
    "ues.within_cell": (True, {}),
    "uav.min_separation_m": (80, {}),
    "uav.start_altitude_m": ([50, 60], {"uav.start_m": [0, 0, 90]}),
    "uav.building_margin_m": (30, {}),
    "uav.max_power_w": (0.001, NO_BACKHAUL),
    "cell.building_height_m": (90, {"cell.buildings": "urban"}),
    "cell.storey_m": (9, {}),
    "cell.geoid_height_m": (40, {}),
    "radio.ici_dbm": (-80, {"radio.ici_model": "doppler"}),
    "radio.ici_signal_dbm": (-20, {}),
    "radio.ici_subcarriers": (12, {}),
    "radio.ici_spacing_hz": (100, {}),
    "radio.backhaul_snr_floor": (1e9, NO_BACKHAUL),
    "channel.path_loss_exponent": (2, RMA),
    "channel.environment": ("urban", NO_FORMULA),
    "channel.los_a": (30, FREE_SPACE),
    "channel.averaging": ("db", FREE_SPACE),
    "radio.frequency_hz": (28e9, FREE_SPACE | {"channel.reference_gain_db": -40}),
    "channel.backhaul": ("3gpp-umi", NO_BACKHAUL | {"uav.max_altitude_m": 300}),
    "channel.direct": (lambda link: 60.0, NO_BS),
    "channel.los_b": (0.1, NO_FORMULA),
    "channel.los_excess_db": (9, NO_FORMULA),
    "channel.nlos_excess_db": (40, NO_FORMULA),
    "channel.doppler_version": (1, {}),
    "cell.bs_max_power_w": (1e-6, {}),
    "ues.max_power_dbm": (-40, {"radio.direction": "downlink"}),
    "radio.direct_snr_floor": (1e9, NO_BS),
    "radio.ici_model": ("doppler-flown", NO_BS),
    "channel.direct_los": ("never", NO_BS | RMA),
    "channel.shadowing": (True, NO_BS | RMA),
    "channel.reference_gain_db": (-90, NO_BACKHAUL | {"channel.backhaul": "free-space"}),
    "channel.rician_k_by_elevation_db": ([0, 5], NO_FADING),
    "channel.coherence_slots": (3, NO_FADING),
    "channel.doppler_hz": (0.01, NO_FADING),
    "channel.delay_spread_s": (1e-7, NO_FADING | {"radio.subchannel_bandwidth_hz": 1e5}),
    "traffic.packet_bits": (100, FULL_BUFFERS),
    "traffic.volume_bits": (100, FULL_BUFFERS),
    "traffic.packets_per_s": (1, FULL_BUFFERS),
    "traffic.deadline_s": (2, FULL_BUFFERS),
    "traffic.queue_packets": (1, FULL_BUFFERS),
}


@pytest.mark.parametrize("key", sorted({key for need in NEEDS for key in need.keys}))
def test_a_key_is_said_to_have_no_effect_and_has_none(key):
    value, scenario = WITHOUT_EFFECT[key]
    scenario = (
        scenario
        | {"time.slots": 4}
        | ({} if key == "ues.max_power_dbm" else {"ues.max_power_dbm": 11})
    )
    usual, changed = scenarios.load(scenario), scenarios.load(scenario | {key: value})
    assert not [note for note in usual.notes if note.startswith(f"{key} ")]
    (note,) = set(changed.notes) - set(usual.notes)
    assert note.startswith(f"{key} has no effect")
    scheduler = "jmstp" if "on the channel" in note else "lookahead"
    one, other = (Simulation(each, scheduler).run()["pf_utility"] for each in (usual, changed))
    assert one == other


def test_no_note_where_a_key_acts_at_some_point_or_is_a_presets(capsys, cli):
    scenarios.load(set={"ues.speed_mps": 5}, sweep={"ues.mobility": ["static", "gauss-markov"]})
    scenarios.load(set={"ues.speed_mps": 5, "ues.placement": lambda rng, _: rng.random((5, 2))})
    for name in scenarios.presets():
        scenarios.load(name, {"radio.relay": "base-station", "ues.placement": "uniform"})
    assert "has no effect" not in capsys.readouterr().err.replace("ues.placement has no effect", "")
    cli("new-scenario", "all.toml")
    assert scenarios.load("all.toml").notes == []


def test_a_doubt_is_said_once_and_the_command_runs(cli):
    done = cli("run", "--sweep", "ues.speed_mps=1,2", "--seeds", 1, "-o", "a.csv")
    assert (done.status, done.err.count("ues.speed_mps has no effect")) == (0, 1)
    assert "a.csv is written as HDF5" in done.err
    assert "b.mat is written as HDF5" in cli("merge", "a.csv", "-o", "b.mat").err


@pytest.mark.parametrize(
    ("key", "model", "usual_m"),
    [("channel.direct", "3gpp-uma", 25), ("channel.backhaul", "3gpp-umi", 10)],
)
def test_a_bs_height_that_3gpp_does_not_give(key, model, usual_m):
    changes = {key: model, "ues.height_m": 1.5}
    assert scenarios.load(set=changes | {"cell.bs_height_m": usual_m}).notes == []
    (note,) = scenarios.load(set=changes | {"cell.bs_height_m": 80}).notes
    assert "cell.bs_height_m = 80" in note
    assert f"at {usual_m} m" in note


def test_a_negative_loss_is_refused_and_a_linear_one_is_doubted():
    with pytest.raises(InputError, match=r"a loss of -80 dB .* cannot be negative"):
        scenarios.load(set={"channel.direct": lambda link: -80.0})
    with pytest.raises(InputError, match="in dB, and not a linear ratio"):
        scenarios.load(set={"channel.direct": lambda link: link.distance_m**4})
    for linear in (lambda link: link.distance_m**-4, lambda link: link.distance_m**1.2):
        (note,) = scenarios.load(set={"channel.direct": linear}).notes
        assert "return the loss in dB" in note


@pytest.mark.parametrize(("typed", "meant"), [("uavs", "uav"), ("ue", "ues"), ("UAV", "uav")])
def test_the_hint_is_for_the_nearest_table(typed, meant):
    with pytest.raises(InputError, match=f"did you mean '{meant}.count'"):
        scenarios.load(set={f"{typed}.count": 2})


@pytest.mark.parametrize(
    ("changes", "is_floors"),
    [
        (["ues.max_power_dbm=-8"], True),
        (["ues.count=60", "radio.subchannels=1", "time.slots=2"], False),
        ([], False),
    ],
)
def test_floors_that_starve_most_ues_are_named(cli, changes, is_floors):
    sets = [word for change in changes for word in ("--set", change)]
    for done in (cli("run", *sets, "--seeds", 4, "-o", "a.h5"), cli("summary", "a.h5")):
        assert ("The SNR floors are why" in done.err) == is_floors


def test_the_remedy_for_starving_names_only_keys_that_act(cli):
    sets = ["--set", "radio.access_snr_floor=1e9", "--set", "time.slots=1"]
    done = cli("run", "shared-band", *sets, "--seeds", 1, "--scheduler", "centroid", "-o", "a.h5")
    assert "Raise uav.max_power_w, or lower radio.access_snr_floor = 1e+09." in done.err
    assert "no link in use" in cli("plot", "a.h5", "--kind", "sinr", "-o", "a.png").err


@pytest.mark.parametrize("reuse", [False, True])
def test_a_rule_is_told_where_the_links_are_under_reuse(reuse):
    changes = {"campaign.rules": [lambda state, decision: None], "radio.reuse": reuse}
    assert ("server_power_w" in "".join(scenarios.load("shared-band", changes).notes)) == reuse
