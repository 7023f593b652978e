"""A seed's fading, draw by draw: as schedulers see it, or as it truly is."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, repeat

import numpy as np

from models.radio import fading
from models.radio.network import DIRECT, FIRST_UAV
from models.space.vectors import Vector
from models.units import Floats, from_db, frozen
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.streams import Stream, generator

_UNUSED_AT_ONCE = 32


def _side_by_side(streams: list[Iterator[np.ndarray]], nodes: int) -> Iterator[np.ndarray]:
    """Blocks [draw, server, ground node, subchannel], from blocks of any lengths."""
    blocks = list(map(next, streams))
    while True:
        count = min(map(len, blocks))
        joined = np.concatenate([block[:count] for block in blocks], axis=1)
        yield joined.reshape(count, -1, nodes, joined.shape[2])
        pairs = zip(blocks, streams, strict=True)
        blocks = [block[count:] if len(block) > count else next(stream) for block, stream in pairs]


class FadingDraws:
    def __init__(self, deployment: Deployment, seed: int, correlation: float = 1.0) -> None:
        """With a ``correlation`` under 1, it is the truth behind what schedulers see."""
        self._deployment, self._seed, self._correlation = deployment, seed, correlation
        channel = deployment.settings.channel
        self._k_range_db = channel.rician_k_by_elevation_db if channel.fading else None
        ues = deployment.settings.ues.count
        air_k = deployment.constants.rician_k if self._k_range_db is None else None
        draws = [self._draws_of((Stream.DIRECT_FADING,), ues, 0.0)]
        subchannels = deployment.settings.radio.subchannels
        draws.append(repeat(np.zeros((_UNUSED_AT_ONCE, 1, subchannels))))  # from the BS to itself
        for uav in range(len(deployment.uavs)):
            # The first UAV has the streams that it would have alone.
            own = (uav,) if uav else ()
            draws.append(self._draws_of((Stream.ACCESS_FADING, *own), ues, air_k))
            draws.append(self._draws_of((Stream.BACKHAUL_FADING, *own), 1, air_k))
        self._draws = chain.from_iterable(_side_by_side(draws, nodes=ues + 1))

    def _draws_of(
        self, stream: tuple[int, ...], links: int, rician_k: float | None
    ) -> Iterator[np.ndarray]:
        """Blocks of fading powers; or of the bare scatter, if K is not known in advance."""
        deployment, rho, rng = self._deployment, self._correlation, generator(self._seed, *stream)
        shape = (deployment.draws, links, deployment.settings.radio.subchannels)
        blocks: Iterator[np.ndarray]
        if not deployment.constants.has_fading:
            blocks = repeat(np.ones((1, *shape[1:])))
        elif rician_k is not None and rho == 1.0:
            blocks = fading.power_blocks(rng, shape, rician_k, deployment.correlation)
        else:
            blocks = fading.scatter_behind(rng, shape, rician_k, deployment.correlation)
            if rho < 1.0:
                fresh = fading.scatter_blocks(
                    generator(self._seed, Stream.ESTIMATION_ERROR, *stream),
                    shape,
                    deployment.correlation,
                )
                blocks = map(
                    lambda seen, error: rho * seen + math.sqrt(1.0 - rho**2) * error, blocks, fresh
                )
            if rician_k is not None:
                blocks = map(fading.fading_power, blocks, repeat(rician_k))
        return blocks

    def draw(self) -> None:
        # A copy, since a view would lead a scheduler to the later draws of its block.
        self._drawn = frozen(next(self._draws).copy())

    def powers(self, uav_positions: Iterable[Vector], ground_m: Floats) -> Floats:
        """[server, ground node, subchannel]. The positions matter only if K goes by elevation."""
        if self._k_range_db is None:
            return self._drawn
        powers = [self._drawn[DIRECT].real]
        for scatter, at in zip(self._drawn[FIRST_UAV:], uav_positions, strict=True):
            offset_m = at - ground_m
            elevation_rad = np.arctan2(offset_m[:, 2], np.hypot(offset_m[:, 0], offset_m[:, 1]))
            rician_k = fading.rician_k_by_elevation(elevation_rad, *self._k_range_db).tolist()
            powers.append(np.array([*map(fading.fading_power, scatter, rician_k)]))
        return frozen(np.array(powers))

    def highest_powers(self) -> Floats:
        """The most that `powers` gives, wherever the UAVs are."""
        if self._k_range_db is None:
            return self._drawn
        air = fading.highest_power(self._drawn[FIRST_UAV:], *sorted(map(from_db, self._k_range_db)))
        return frozen(np.concatenate([self._drawn[:FIRST_UAV].real, air]))
