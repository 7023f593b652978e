"""The Gymnasium environment."""

import copy
import pickle

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

import scenarios  # noqa: E402
from models import InputError  # noqa: E402
from simcore import Simulation, run_campaign  # noqa: E402
from simcore.gym import RelayEnv, as_scheduler, decide  # noqa: E402


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("assignment", [False, True])
@pytest.mark.parametrize("flat", [False, True])
def test_gymnasiums_own_check(assignment, flat):
    env = gymnasium.make("uavrelay/Relay-v0", assignment=assignment, flat=flat).unwrapped
    check_env(env, skip_render_check=not (flat and assignment))


def toward_ue_0(observation):
    return np.clip((observation["ue_position_m"][0] - observation["uav_position_m"]) / 50, -1, 1)


def test_an_episode_is_the_campaigns_run_of_that_seed():
    scenario = {
        "ues": {"max_power_dbm": 11, "mobility": "gauss-markov"},
        "uav": {"battery_j": 1700},
    }
    done = run_campaign(scenario, "a.h5", [as_scheduler(toward_ue_0)], "4:5")
    env = RelayEnv(scenario)
    observation, _ = env.reset(seed=4)
    rates, total, over = [], 0, False
    while not over:
        observation, reward, over, _, info = env.step(toward_ue_0(observation))
        assert observation in env.observation_space
        rates.append(info["rate_bps_hz"])
        total += reward
    assert np.array_equal(rates, done.read("rate_bps_hz")[0, 0])
    assert total + 5 * np.log(0.1) == pytest.approx(done.read("pf_utility").item())
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(3))


def test_an_action_can_assign():
    env = RelayEnv({"ues": {"max_power_dbm": 50}}, assignment=True, reward="objective")
    env.reset(seed=0)
    _, reward, _, _, info = env.step(
        {"move": np.zeros(3), "owner": [0] * 9 + [3], "relay": [0] * 5}
    )
    assert (info["rate_bps_hz"] > 0).tolist() == [False, False, True, False, False]
    assert reward == pytest.approx(10 * info["rate_bps_hz"][2])


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_of_the_environment_goes_on_alone_and_alike(copied):
    scenario = {"ues": {"max_power_dbm": 11, "mobility": "gauss-markov"}}
    env = copied(gymnasium.make("uavrelay/Relay-v0", scenario=scenario, render_mode=None))
    env.reset(seed=1)
    for _ in range(3):
        env.step(np.array([1, 0, 0]))
    twin, other = copied(env), copied(env)
    other.step(np.array([-1, 0, 0]))
    rewards = [[each.step(np.array([0, 1, 0]))[1] for _ in range(7)] for each in (twin, env)]
    assert rewards[0] == rewards[1]
    assert twin.reset()[1] == env.reset()[1]


PLACES_M = [[150, 0], [0, -40], [-90, 0]]


def test_the_flat_observation_does_not_depend_on_the_ues_numbers():
    scenarios = (
        {"ues": {"positions": places_m}, "uav": {"start_m": [50, 0, 100]}}
        for places_m in (PLACES_M, PLACES_M[::-1])
    )
    first, second = (RelayEnv(scenario, flat=True).reset(seed=0)[0] for scenario in scenarios)
    assert (first == second).all()
    direct_snr = 10**-1.3 / 50**4 / 10**-12.6
    assert first[[0, 2, 5, 6, 7]] == pytest.approx(
        [0.25, 0.5, -0.25, -0.2, np.log10(direct_snr / 300)], rel=1e-6
    )


def test_a_flat_action_assigns_in_the_observations_order():
    env = RelayEnv(
        {"ues": {"positions": PLACES_M, "max_power_dbm": 40}, "radio": {"subchannels": 2}},
        True,
        flat=True,
    )
    env.reset(seed=0)
    decision = decide(env.state, [0, 0, 0, -1, -1, 1, 0.9, 0, 0, 0, 0, 0.5])
    assert (decision.owner.tolist(), decision.relay.tolist()) == ([1, 0], [True, False, False])


def test_a_reward_of_ones_own_and_a_picture():
    env = RelayEnv(reward=lambda slot: -slot.flight_energy_j, render_mode="rgb_array")
    env.reset(seed=0)
    before = env.render()
    assert env.step(np.zeros(3))[1] == pytest.approx(-168.48, abs=0.01)
    assert (before.shape, before.dtype) == ((512, 512, 3), np.uint8)
    assert (env.render() != before).any()
    broken = RelayEnv(reward=lambda slot: slot.rate_bps_hz)
    broken.reset(seed=0)
    with pytest.raises(ValueError, match="one finite number"):
        broken.step(np.zeros(3))


def test_the_observed_snrs_are_those_of_the_whole_budgets():
    env = RelayEnv({"ues": {"count": 2, "max_power_dbm": [10, 20]}, "uav": {"max_power_w": 0}})
    seen, snr = env.reset(seed=0)[0], env.state.snr_per_watt()
    for name in ("direct", "access"):
        expected_db = 10 * np.log10(getattr(snr, name)) + np.array([[-20], [-10]])
        assert seen[f"{name}_snr_db"] == pytest.approx(expected_db, abs=1e-4)
    assert (seen["backhaul_snr_db"] == -200).all()


@pytest.mark.parametrize("flat", [False, True])
@pytest.mark.parametrize("has_bs", [False, True])
def test_an_agent_assigns_each_servers_subchannels_under_reuse(flat, has_bs):
    radio = {"relay": "base-station", "reuse": True, "direction": "downlink"}
    radio |= {"access_snr_floor": 0, "direct_snr_floor": 0}
    links = []

    def count(slot):
        links.append((slot.decision.server_owner >= 0).sum(axis=0).max())
        return slot.objective

    env = RelayEnv({"radio": radio, "cell": {"has_bs": has_bs}}, True, count, flat=flat)
    env.action_space.seed(0)
    seen, _ = env.reset(seed=0)
    for _ in range(10):
        seen, reward, *_ = env.step(env.action_space.sample())
        assert seen in env.observation_space
        assert reward > 0
    assert max(links) == 1 + has_bs


def test_in_the_downlink_an_agent_sees_the_snrs_of_the_servers_budgets():
    env = RelayEnv({"radio": {"direction": "downlink"}, "cell": {"bs_max_power_w": 2}})
    seen, (direct, access, backhaul) = env.reset(seed=0)[0], env.state.snr_per_watt()
    for name, snr in (("direct", 2 * direct), ("access", 0.3 * access), ("backhaul", 2 * backhaul)):
        assert seen[f"{name}_snr_db"] == pytest.approx(10 * np.log10(snr), abs=1e-4)


def test_set_changes_the_scenario_and_takes_a_key_out_of_its_sweep():
    env = RelayEnv("paper-power", set={"ues.max_power_dbm": 10, "ues.count": 3})
    assert env.state.ue_budgets_w == pytest.approx([0.01] * 3)
    with pytest.raises(InputError, match="with set="):
        RelayEnv("paper-power")
    with pytest.raises(InputError, match="finished Settings cannot change"):
        RelayEnv(scenarios.load().settings, set={"ues.count": 3})


def test_the_flat_observation_can_have_the_fading_in_the_order_of_the_bids(without_workers):
    env = RelayEnv(assignment=True, flat=True, fading=True)
    seen, _ = env.reset(seed=4)
    stored = run_campaign("paper", "full.h5", ["cellular"], [4], record="full")
    direct, access, backhaul, at_m = (
        stored.read(name)[0, 0]
        for name in ("fading_direct", "fading_access", "fading_backhaul", "ue_position_m")
    )
    order = np.linalg.norm(at_m, axis=1).argsort()
    powers = np.concatenate([direct[order].ravel(), access[order].ravel(), backhaul])
    assert seen in env.observation_space
    assert seen[:30].tolist() == RelayEnv(flat=True).reset(seed=4)[0].tolist()
    assert seen[30:] == pytest.approx(np.log10(powers), abs=1e-6)

    def by_fading(seen):
        return np.concatenate([np.zeros(8), seen[30:80].clip(-1, 1)])

    for _ in range(10):
        seen, *_, info = env.step(by_fading(seen))
    run = Simulation("paper", as_scheduler(by_fading, flat=True, fading=True), 4).run()
    assert run["sum_rate_bps_hz"] == info["sum_rate_bps_hz"] > 0
    with pytest.raises(InputError, match="needs flat=True"):
        RelayEnv(fading=True)
