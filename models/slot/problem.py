"""One slot's problem and its answer, for any number of UAVs. Compiled code reads both."""

from typing import Any, NamedTuple

import numpy as np

from models.jit import merged
from models.radio.air_loss.terms import Air
from models.radio.ici import FlownIci
from models.radio.network import NOBODY, Network, Radio
from models.radio.rates import LinkModel
from models.units import INT, Floats, Ints

# A band is a set of servers that divide the subchannels among them. Under reuse, each server has a
# band of its own, with its own number. Otherwise all servers are in this one.
ONLY_BAND = 0

# numba takes a microsecond to recognise each named tuple, a tenth of a slot's time in all.
# So the kernels of every slot get `Problem.plain()` and `schedule[:]`, and name the parts again.
PlainProblem = tuple[Any, ...]
PlainSchedule = tuple[Floats, Ints, Ints, Floats]


class Problem(NamedTuple):
    """All that decides which links are feasible, and what they are worth."""

    network: Network
    link: LinkModel | None
    weights: Floats  # [ue]

    def plain(self) -> PlainProblem:
        network, link, weights = self
        radio = network.radio
        return (
            radio[:-3],
            radio.flown_ici[:],
            radio.air[:],
            radio.air_map,
            network[1:],
            link,
            weights,
        )


@merged
def named(plain: PlainProblem) -> Problem:
    numbers, flown_ici, air, air_map, arrays, link, weights = plain
    radio = Radio(*numbers + (FlownIci(*flown_ici), Air(*air), air_map))  # noqa: RUF005
    return Problem(Network(radio, *arrays), link, weights)


class Schedule(NamedTuple):
    """Solvers change it in place."""

    uav_position_m: Floats  # [uav, axis]
    route: Ints  # [ue]
    owner: Ints  # [band, subchannel]: a UE, or `NOBODY`
    power_w: Floats  # [band, hop, subchannel]

    def copy(self) -> "Schedule":
        return self.moved_to(self.uav_position_m.copy())

    def moved_to(self, position_m: Floats) -> "Schedule":
        """A copy."""
        return Schedule(position_m, self.route.copy(), self.owner.copy(), self.power_w.copy())


def serving_nobody(problem: Problem, position_m: Floats) -> Schedule:
    servers, _, subchannels = problem.network.fading.shape
    bands = servers if problem.network.radio.has_reuse else 1
    owner, route = np.empty((bands, subchannels), INT), np.zeros(len(problem.weights), INT)
    owner.fill(NOBODY)
    return Schedule(position_m, route, owner, np.zeros((bands, 2, subchannels)))
