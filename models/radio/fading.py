"""Small-scale fading: Rayleigh and Rician, optionally correlated in time and frequency."""

import math
from collections.abc import Callable, Iterator
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from models.jit import kernel
from models.units import Floats, from_db

Scatter = NDArray[np.complex128]
Shape = tuple[int, int, int]  # draws, links, subchannels

# Version 1 drew each path's amplitude once, so that a link's mean over time missed 1 by 18%.
FADING_VERSION = 2

_PATHS = 32
_VALUES_PER_BLOCK = 32_768


class Correlation(NamedTuple):
    """How draws and subchannels correlate. None leaves them independent."""

    doppler_cycles: float | None = None
    """The Doppler shift times the time between draws. Paths arrive from all around, and draws
    m apart correlate by J0(2 pi m doppler_cycles), as in Clarke's model."""
    delay_cycles: float | None = None
    """The delay spread times the subchannel spacing. Paths follow an exponential delay profile,
    and subchannels m apart correlate by 1 / (1 + j 2 pi m delay_cycles)."""
    version: int = FADING_VERSION


INDEPENDENT = Correlation()


def _complex_normal(rng: np.random.Generator, *shape: int) -> Scatter:
    """Independent parts of unit variance, so the mean power is 2."""
    return rng.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _stratified(rng: np.random.Generator, links: int) -> Floats:
    """[link, path]: one uniform draw in each of the equal parts of [0, 1)."""
    return (np.arange(_PATHS) + rng.random((links, _PATHS))) / _PATHS


def _in_blocks(shape: Shape, draw: Callable[[int, int], Any]) -> Iterator[Any]:
    """Call ``draw`` with the first draw of each block, and their count."""
    draws, links, subchannels = shape
    size = max(1, _VALUES_PER_BLOCK // (links * max(subchannels, _PATHS)))
    counts = chain(repeat(size, draws // size), [draws % size])
    return map(draw, range(0, draws, size), counts)


def _random_phasors(rng: np.random.Generator, *shape: int) -> Scatter:
    """Uniform phases, at the mean power of `_complex_normal`."""
    return math.sqrt(2.0) * np.exp(2j * np.pi * rng.random(shape))


def scatter_blocks(
    rng: np.random.Generator, shape: Shape, correlation: Correlation
) -> Iterator[Scatter]:
    """Complex Gaussian scatter of shape [draw, link, subchannel], in blocks of bounded size."""
    _, links, subchannels = shape
    doppler_cycles, delay_cycles, version = correlation
    if delay_cycles is not None:
        delays = -delay_cycles * np.log1p(-_stratified(rng, links))
        response = np.exp(-2j * np.pi * delays[..., None] * np.arange(subchannels)) / _PATHS**0.5

    def independent(_: int, count: int) -> Scatter:
        if delay_cycles is None:
            return _complex_normal(rng, count, links, subchannels)
        return np.einsum("tlp,lpk->tlk", _complex_normal(rng, count, links, _PATHS), response)

    if doppler_cycles is None:
        return _in_blocks(shape, independent)
    # [path, link, subchannel]. Paths of equal power give every link the same mean over time.
    if version == 1:
        amplitudes = independent(0, _PATHS)
    elif delay_cycles is None:
        amplitudes = _random_phasors(rng, _PATHS, links, subchannels)
    else:
        # Shuffled, since a path's delay says nothing about its angle.
        by_path = np.stack([rng.permutation(paths) for paths in response], axis=1) * _PATHS**0.5
        amplitudes = _random_phasors(rng, _PATHS, links, 1) * by_path
    amplitudes /= _PATHS**0.5
    shifts = doppler_cycles * np.cos(np.pi * _stratified(rng, links))

    def correlated(first: int, count: int) -> Scatter:
        phases = np.exp(2j * np.pi * np.arange(first, first + count)[:, None, None] * shifts)
        return np.einsum("tlp,plk->tlk", phases, amplitudes)

    return _in_blocks(shape, correlated)


@kernel
def _fill_power(scatter: Scatter, rician_k: float, power: Floats) -> None:
    line_of_sight, scale = math.sqrt(2.0 * rician_k), 0.5 / (rician_k + 1.0)
    for i in range(len(scatter)):
        power[i] = scale * ((scatter[i].real + line_of_sight) ** 2 + scatter[i].imag ** 2)


def fading_power(scatter: Scatter, rician_k: float) -> Floats:
    """Fading power of unit mean. ``rician_k`` is linear, and 0 gives Rayleigh fading."""
    power = np.empty(scatter.shape)
    _fill_power(scatter.ravel(), rician_k, power.ravel())
    return power


def highest_power(scatter: Scatter, least_k: float, most_k: float) -> Floats:
    """Of `fading_power`, over a range of K.

    With tan(a)^2 = 1 / K, the power is a constant plus a sinusoid in 2a. So it is highest at an
    end of the range, or at that sinusoid's peak.
    """
    diffuse = scatter / math.sqrt(2.0)
    peak_rad = 0.5 * np.arctan2(2.0 * diffuse.real, 1.0 - np.abs(diffuse) ** 2)
    ends_rad = np.arctan2(1.0, np.sqrt([most_k, least_k]))
    angles_rad = (*ends_rad, peak_rad.clip(*ends_rad))
    return np.max([np.abs(np.cos(a) + np.sin(a) * diffuse) ** 2 for a in angles_rad], axis=0)


def _is_drawn_as_power(rician_k: float | None, correlation: Correlation) -> bool:
    return rician_k == 0.0 and correlation.doppler_cycles is correlation.delay_cycles is None


def power_blocks(
    rng: np.random.Generator, shape: Shape, rician_k: float, correlation: Correlation = INDEPENDENT
) -> Iterator[Floats]:
    """The fading power of `scatter_blocks`. Independent Rayleigh power is drawn directly."""
    if _is_drawn_as_power(rician_k, correlation):
        return _in_blocks(shape, lambda _, count: rng.standard_exponential((count, *shape[1:])))
    return map(fading_power, scatter_blocks(rng, shape, correlation), repeat(rician_k))


def scatter_behind(
    rng: np.random.Generator, shape: Shape, rician_k: float | None, correlation: Correlation
) -> Iterator[Scatter]:
    """Scatter whose power is that of `power_blocks`. Where only power is drawn, its phase is 0."""
    if _is_drawn_as_power(rician_k, correlation):
        return (np.sqrt(2.0 * power) + 0j for power in power_blocks(rng, shape, 0.0, correlation))
    return scatter_blocks(rng, shape, correlation)


def rician_k_by_elevation(elevation_rad: Floats, horizon_db: float, zenith_db: float) -> Floats:
    """K = A1 exp(A2 theta), linear, after You and Zhang (2019)."""
    growth = math.log(from_db(zenith_db - horizon_db)) / (math.pi / 2.0)
    return from_db(horizon_db) * np.exp(growth * np.abs(elevation_rad))
