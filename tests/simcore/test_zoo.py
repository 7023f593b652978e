"""The PettingZoo environment."""

import copy
import pickle

import numpy as np
import pytest

from simcore import run_campaign

checks = pytest.importorskip("pettingzoo.test")
zoo = pytest.importorskip("simcore.zoo")


@pytest.mark.parametrize(("count", "flat"), [(1, False), (3, False), (2, True)])
def test_pettingzoos_own_checks(count, flat):
    def new_env():
        return zoo.FleetEnv({"uav": {"count": count, "max_acceleration_mps2": 5}}, flat=flat)

    checks.parallel_api_test(new_env())
    checks.parallel_seed_test(new_env)


def toward_ue(number):
    return lambda seen: np.clip(
        (seen["ue_position_m"][number] - seen["uav_position_m"]) / 50, -1, 1
    )


@pytest.mark.parametrize("count", [1, 2])
def test_an_episode_is_the_campaigns_run_of_that_seed(count, without_workers):
    scenario = {"ues": {"max_power_dbm": 8}, "uav": {"count": count}}
    policies = {"uav_0": toward_ue(0), "uav_1": toward_ue(1)}
    done = run_campaign(scenario, "a.h5", [zoo.as_fleet_scheduler(policies)], "4:5")
    env = zoo.FleetEnv(scenario)
    seen, total = env.reset(seed=4)[0], 0
    while env.agents:
        seen, rewards, *_ = env.step({agent: policies[agent](seen[agent]) for agent in env.agents})
        assert all(seen[agent] in env.observation_space(agent) for agent in seen)
        total += rewards["uav_0"]
    assert total + 5 * np.log(0.1) == pytest.approx(done.read("pf_utility").item())


@pytest.mark.parametrize("copied", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_copies_draw_their_own_worlds_until_they_are_seeded(copied):
    env = zoo.FleetEnv()

    def next_seeds():
        return {copied(env).reset()[1]["uav_0"]["seed"] for _ in range(2)}

    assert len(next_seeds()) == 2
    env.reset(seed=np.int32(3))
    assert len(next_seeds()) == 1


def test_set_changes_the_scenario():
    assert zoo.FleetEnv("fleet", set={"uav.count": 4}).possible_agents[-1] == "uav_3"
    assert zoo.FleetEnv(set={"ues.count": 3}).fleet.ue_count == 3
