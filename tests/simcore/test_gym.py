"""The Gymnasium environment."""

import copy
import pickle

import numpy as np
import pytest

gymnasium = pytest.importorskip("gymnasium")

from gymnasium.utils.env_checker import check_env  # noqa: E402

from simcore import run_campaign  # noqa: E402
from simcore.gym import RelayEnv, as_scheduler  # noqa: E402


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("assignment", [False, True])
def test_gymnasiums_own_check(assignment):
    check_env(gymnasium.make("uavrelay/Relay-v0", assignment=assignment).unwrapped)


def toward_ue_0(observation):
    return np.clip((observation["ue_position_m"][0] - observation["uav_position_m"]) / 50, -1, 1)


def test_an_episode_is_the_campaigns_run_of_that_seed():
    scenario = {
        "ues": {"max_power_dbm": 11, "mobility": "gauss-markov"},
        "uav": {"battery_j": 1700},
    }
    done, env = (
        run_campaign(scenario, "a.h5", [as_scheduler(toward_ue_0)], "4:5"),
        RelayEnv(scenario),
    )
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
