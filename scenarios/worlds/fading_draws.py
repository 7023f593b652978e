"""A seed's fading, draw by draw: as schedulers see it, or as it truly is."""

import math
from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from models.radio import fading
from models.slot.problem import Problem
from models.units import Floats, frozen
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.streams import Stream, generator


class FadingDraws:
    def __init__(self, deployment: Deployment, seed: int, correlation: float = 1.0) -> None:
        """With a ``correlation`` under 1, it is the truth behind what schedulers see."""
        self._deployment, self._seed, self._correlation = deployment, seed, correlation
        self._k_range_db = deployment.settings.channel.rician_k_by_elevation_db
        ues = deployment.settings.ues.count
        air_k = deployment.constants.rician_k if self._k_range_db is None else None
        draws = [self._draws_of((Stream.DIRECT_FADING,), ues, 0.0)]
        for uav in range(len(deployment.uavs)):
            # The first UAV has the streams that it would have alone.
            own = (uav,) if uav else ()
            draws.append(self._draws_of((Stream.ACCESS_FADING, *own), ues, air_k))
            draws.append(self._draws_of((Stream.BACKHAUL_FADING, *own), 1, air_k))
        self._draws = zip(*draws, strict=False)

    def _draws_of(
        self, stream: tuple[Any, ...], links: int, rician_k: float | None
    ) -> Iterator[np.ndarray]:
        """Fading powers; or the bare scatter, if K is not known in advance."""
        deployment, rho, rng = self._deployment, self._correlation, generator(self._seed, *stream)
        shape = (deployment.draws, links, deployment.settings.radio.subchannels)
        blocks: Iterator[np.ndarray]
        if rician_k is not None and rho == 1.0:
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
        # Copies, since a view would lead a scheduler to the later draws of its block.
        return map(frozen, map(np.ndarray.copy, chain.from_iterable(blocks)))

    def draw(self) -> None:
        self.direct, *self._air = next(self._draws)

    def air(self, uav: int, uav_position_m: Floats, ue_position_m: Floats) -> tuple[Floats, Floats]:
        """Access and backhaul fading. The positions matter only if K goes by elevation."""
        access, backhaul = self._air[2 * uav], self._air[2 * uav + 1]
        if self._k_range_db is None:
            return access, backhaul[0]
        bs_m = [0.0, 0.0, self._deployment.constants.system.bs_height_m]
        offset_m = uav_position_m - np.vstack([ue_position_m, bs_m])
        elevation_rad = np.arctan2(offset_m[:, 2], np.hypot(offset_m[:, 0], offset_m[:, 1]))
        rician_k = fading.rician_k_by_elevation(elevation_rad, *self._k_range_db)
        rows = zip([*access, *backhaul], rician_k.tolist(), strict=True)
        power = frozen(np.array([fading.fading_power(row, k) for row, k in rows]))
        return power[:-1], power[-1]

    def put_into(self, problem: Problem, uav: int) -> Problem:
        access, backhaul = self.air(uav, problem.uav_position_m, problem.ue_position_m)
        return problem._replace(
            fading_direct=self.direct, fading_access=access, fading_backhaul=backhaul
        )
