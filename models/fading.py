"""Small-scale fading: Rayleigh and Rician, optionally correlated in time and frequency."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from models.compiled import kernel
from models.units import Floats, from_db

Scatter = NDArray[np.complex128]

_PATHS = 32
_VALUES_PER_BLOCK = 32_768


def _complex_normal(rng: np.random.Generator, *shape: int) -> Scatter:
    """Independent parts of unit variance, so the mean power is 2."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _stratified(rng: np.random.Generator, *shape: int) -> Floats:
    """One uniform draw in each of `_PATHS` equal parts of [0, 1), along a new last axis."""
    return (np.arange(_PATHS) + rng.random((*shape, _PATHS))) / _PATHS


def _blocks(shape: tuple[int, int, int]) -> Iterator[range]:
    draws, links, subchannels = shape
    size = max(1, _VALUES_PER_BLOCK // (links * max(subchannels, _PATHS)))
    for first in range(0, draws, size):
        yield range(first, min(first + size, draws))


def scatter_blocks(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    doppler_cycles: float | None = None,
    delay_cycles: float | None = None,
) -> Iterator[Scatter]:
    """Complex Gaussian scatter of shape [draw, link, subchannel], in blocks of bounded size.

    ``doppler_cycles`` is the Doppler shift times the time between draws. Paths then arrive from
    all around, and draws m apart correlate by J0(2 pi m doppler_cycles), as in Clarke's model.
    ``delay_cycles`` is the delay spread times the subchannel spacing. Paths then follow an
    exponential delay profile, and subchannels m apart correlate by 1 / (1 + j 2 pi m delay_cycles).
    """
    _, links, subchannels = shape
    if delay_cycles is not None:
        delays = -delay_cycles * np.log1p(-_stratified(rng))
        response = np.exp(-2j * np.pi * np.outer(delays, np.arange(subchannels))) / _PATHS**0.5

    def independent(count: int) -> Scatter:
        if delay_cycles is None:
            return _complex_normal(rng, count, links, subchannels)
        return np.einsum("tlp,pk->tlk", _complex_normal(rng, count, links, _PATHS), response)

    if doppler_cycles is not None:
        amplitudes = independent(_PATHS) / _PATHS**0.5
        shifts = doppler_cycles * np.cos(np.pi * _stratified(rng, links))
    for block in _blocks(shape):
        if doppler_cycles is None:
            yield independent(len(block))
        else:
            phases = np.exp(2j * np.pi * np.array(block)[:, None, None] * shifts)
            yield np.einsum("tlp,plk->tlk", phases, amplitudes, order="C")


@kernel
def _power(scatter: Scatter, rician_k: float, power: Floats) -> None:
    line_of_sight, scale = math.sqrt(2.0 * rician_k), 0.5 / (rician_k + 1.0)
    for i in range(len(scatter)):
        power[i] = scale * ((scatter[i].real + line_of_sight) ** 2 + scatter[i].imag ** 2)


def fading_power(scatter: Scatter, rician_k: float) -> Floats:
    """Fading power of unit mean. ``rician_k`` is linear, and 0 gives Rayleigh fading."""
    power = np.empty(scatter.shape)
    _power(scatter.ravel(), rician_k, power.ravel())
    return power


def power_blocks(
    rng: np.random.Generator,
    shape: tuple[int, int, int],
    rician_k: float,
    doppler_cycles: float | None = None,
    delay_cycles: float | None = None,
) -> Iterator[Floats]:
    """The fading power of `scatter_blocks`. Independent Rayleigh power is drawn directly."""
    if rician_k == 0.0 and doppler_cycles is None and delay_cycles is None:
        return (rng.standard_exponential((len(block), *shape[1:])) for block in _blocks(shape))
    scatter = scatter_blocks(rng, shape, doppler_cycles, delay_cycles)
    return (fading_power(block, rician_k) for block in scatter)


def rician_k_by_elevation(elevation_rad: Floats, horizon_db: float, zenith_db: float) -> Floats:
    """K = A1 exp(A2 theta), linear, after You and Zhang (2019)."""
    growth = math.log(from_db(zenith_db - horizon_db)) / (math.pi / 2.0)
    return from_db(horizon_db) * np.exp(growth * np.abs(elevation_rad))
