"""Train PPO to fly the relay, and compare it with jmstp on seeds that it has never seen.

It needs `pip install stable-baselines3`, and takes a few minutes on one core: python ppo.py
"""

from functools import partial

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env

import uavrelay
from simcore.gym import RelayEnv, as_scheduler

SCENARIO = {"ues": {"max_power_dbm": 8}, "uav": {"max_speed_mps": 25}}
STEPS = 300_000


def act(layers, observation):
    """The network's mean action in plain numpy, so that the campaign's workers need no PyTorch."""
    for weight, bias in layers[:-1]:
        observation = np.tanh(weight @ observation + bias)
    return np.clip(layers[-1][0] @ observation + layers[-1][1], -1, 1)


def train():
    torch.set_num_threads(1)
    # Each environment starts at one of the seeds from 10,000 on, and then draws 62-bit ones.
    envs = make_vec_env(partial(RelayEnv, SCENARIO, flat=True), n_envs=16, seed=10_000)
    model = PPO("MlpPolicy", envs, n_steps=160, batch_size=320, learning_rate=1e-3, seed=10_000)
    policy = model.learn(STEPS).policy
    linear = [*policy.mlp_extractor.policy_net[::2], policy.action_net]
    return [(each.weight.detach().numpy(), each.bias.detach().numpy()) for each in linear]


if __name__ == "__main__":
    trained = as_scheduler(partial(act, train()), "ppo", flat=True)
    schedulers = [trained, "jmstp", "lookahead"]
    done = uavrelay.run_campaign(SCENARIO, "ppo.h5", schedulers, seeds=500, overwrite=True)
    print(uavrelay.summary(done)[["scheduler", "pf_utility", "pf_utility_ci95"]])
    print(uavrelay.compare(done, "jmstp", "pf_utility")[["scheduler", "difference", "ci95"]])
