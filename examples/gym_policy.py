"""Train a policy on the Gymnasium environment, and compare it with jmstp on paired seeds.

The policy flies toward the UEs that have had least, and random search tunes its three numbers.
Run it with: python gym_policy.py
"""

from functools import partial

import numpy as np

import results
import scenarios
from simcore import run_campaign
from simcore.gym import RelayEnv, as_scheduler

START = np.array([1.0, 0.6, 1.0])


def policy(observation, knobs=START):
    focus, outward, altitude = knobs
    need = (0.1 + observation["mean_rate_bps_hz"]) ** -focus
    target_m = outward * np.average(observation["ue_position_m"], axis=0, weights=need)
    target_m[2] = 100 * altitude
    move = (target_m - observation["uav_position_m"]) / max(observation["reach_m"][0], 1e-9)
    return move / max(np.linalg.norm(move), 1.0)


# This makes the untrained policy a plugin too: --scheduler gym_policy.py:Untrained
Untrained = as_scheduler(policy, "Untrained")


def mean_return(env, knobs, seeds):
    total = 0.0
    for seed in seeds:
        observation, _ = env.reset(seed=seed)
        over = False
        while not over:
            observation, reward, over, _, _ = env.step(policy(observation, knobs))
            total += reward
    return total / len(seeds)


def main():
    scenario = scenarios.load("paper", set={"ues.max_power_dbm": 8, "uav.max_speed_mps": 25})
    env, rng = RelayEnv(scenario), np.random.default_rng(0)
    # Training and evaluation use different seeds.
    score = partial(mean_return, env, seeds=range(1000, 1030))
    knobs = max(START * rng.lognormal(0.0, 0.4, (20, 3)), key=score)

    trained = as_scheduler(partial(policy, knobs=knobs), "trained")
    campaign = run_campaign(scenario, "policy.h5", [trained, "jmstp"], seeds=100, overwrite=True)
    print(results.compare(campaign, baseline="jmstp").to_string())


if __name__ == "__main__":
    main()
