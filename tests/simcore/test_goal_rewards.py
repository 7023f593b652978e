"""The learning environments follow the goal."""

import copy
import math

import numpy as np
import pytest
from helpers import settings_with
from stations import STATION, UPDATES, VOLUME

from models import ConstraintError, Rotor, flight_power_w

pytest.importorskip("pettingzoo")
from gymnasium.utils.env_checker import check_env

from simcore.gym import RelayEnv
from simcore.zoo import FleetEnv

THREE = {"ues.positions": [[0, 0], [90, 0], [0, 9000]], "radio.access_snr_floor": 1}
PACKETS = {"traffic.model": "poisson", "traffic.packet_bits": 1e6, "traffic.packets_per_s": 6}
MOST_J = 20 * flight_power_w(Rotor(), 0.0)


def episode(env, **options):
    env.reset(seed=0, **options)
    rewards, over = [], False
    while not over:
        observation, reward, over, _, info = env.step(np.zeros(3))
        assert observation in env.observation_space
        rewards.append(reward)
    return rewards, info


@pytest.mark.parametrize(
    ("goal", "changes", "sign", "constant"),
    [
        ("pf_utility", STATION | THREE, 1, -3 * math.log(0.1)),
        ("sum_rate_bps_hz", STATION | THREE, 1, 0),
        ("min_rate_bps_hz", STATION | {"ues.positions": [[0, 0], [90, 0]]}, 1, 0),
        ("never_served_share", STATION | THREE, -1, 1),
        ("finish_time_s", VOLUME, -1, 20),
        ("energy_j", VOLUME, -1, 2 * MOST_J),
        ("energy_j", STATION, -1, 0),
        ("mean_age_s", UPDATES | THREE, -1, 0),
        ("queued_share", STATION | THREE | PACKETS, -1, 0),
    ],
)
def test_the_rewards_add_up_to_the_goal(goal, changes, sign, constant):
    rewards, info = episode(RelayEnv(settings_with(changes | {"goal.metric": goal})))
    assert info[goal] != 0
    assert sum(rewards) == pytest.approx(sign * info[goal] + constant)


@pytest.mark.parametrize("flat", [False, True])
def test_an_episode_ends_at_the_finish_with_the_figures_of_the_whole_run(flat):
    changes = VOLUME | {"uav.end_m": "start", "ues.min_rate_bps_hz": 6, "uav.battery_j": 4000}
    env = RelayEnv(settings_with(changes), flat=flat)
    rewards, info = episode(env)
    assert (len(rewards), info["finish_time_s"], info["unmet_share"]) == (11, 11, 1)
    assert info["mean_rate_bps_hz"] == pytest.approx([100 / 20])
    assert env.state.battery_j == pytest.approx(4000 - info["energy_j"])
    check_env(env, skip_render_check=True)


@pytest.mark.parametrize("goal", ["finish_time_s", "energy_j"])
def test_an_unfinished_episode_is_worth_less_than_one_that_finishes_in_the_last_slot(goal):
    short, whole = (
        sum(
            episode(
                RelayEnv(settings_with(VOLUME | {"goal.metric": goal, "traffic.volume_bits": bits}))
            )[0]
        )
        for bits in (200e6, 199e6)
    )
    assert short < whole


def test_a_free_start_is_chosen_at_the_reset_and_survives_a_copy():
    free = STATION | {"uav.start_m": "free"}
    env = RelayEnv(settings_with(free))
    env.reset(seed=0, options={"start_m": [5, 6, 70]})
    env.step(np.zeros(3))
    assert copy.deepcopy(env).step(np.zeros(3))[0]["uav_position_m"].tolist() == [5, 6, 70]
    with pytest.raises(ConstraintError, match="outside the altitudes"):
        env.reset(options={"start_m": [5, 6, 7]})
    fleet = FleetEnv(settings_with(free | {"uav.count": 2}))
    seen, _ = fleet.reset(0, {"start_m": [[0, 0, 50], [40, 0, 50]]})
    assert seen["uav_1"]["uav_position_m"].tolist() == [40, 0, 50]
