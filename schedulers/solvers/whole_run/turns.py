"""Shares that are chosen slot by slot: for the oldest updates, and in whole slots."""

import numpy as np

from models.units import Floats
from schedulers.solvers.links import FITS
from schedulers.solvers.whole_run.aims import ages_after
from schedulers.solvers.whole_run.offers import Offers
from schedulers.solvers.whole_run.task import Task

# An offer with a smaller share is the solver's rounding.
_LEAST_SHARE = 0.01
_THRIFT = 0.3


class _Slots:
    def __init__(self, offers: Offers) -> None:
        load, shape = offers.tables["load"], offers.rate_bps_hz.shape
        self._columns, self._shape = load.columns, shape[1:]
        self._column = np.array([np.broadcast_to(c, shape[1:]).ravel() for c, _ in load.entries]).T
        self._load = np.stack([amount.reshape(shape[0], -1) for _, amount in load.entries], axis=2)

    def filled(self, slot: int, claim: Floats, in_part: bool) -> Floats:
        """The shares of one slot. Offers that have a claim get them, the highest first."""
        share, used, claim = np.zeros(claim.size), [0.0] * self._columns, claim.ravel()
        for offer in np.argsort(-claim, kind="stable")[: np.count_nonzero(claim > 0.0)].tolist():
            loads = list(
                zip(self._column[offer].tolist(), self._load[slot, offer].tolist(), strict=True)
            )
            fits = min([1.0, *((FITS - used[column]) / load for column, load in loads if load)])
            if fits == 1.0 or (in_part and fits > _LEAST_SHARE):
                share[offer] = fits
                for column, load in loads:
                    used[column] += fits * load
        return share.reshape(self._shape)


def oldest_first(task: Task, offers: Offers) -> Floats:
    """For a course of single slots. An update that would fail leaves its turn to the next.

    Of the ways to serve a UE it takes one, and more subchannels only for a far better chance.
    """
    chance = offers.rate_bps_hz / task.constants.update_bps_hz
    width = np.maximum(offers.band, 1e-9) / np.maximum(chance, 1e-9)
    worth = chance / width**_THRIFT
    is_taken = (worth == worth.max(axis=1, keepdims=True)) & (chance > _LEAST_SHARE)
    slots, ages, shares = _Slots(offers), task.age_slots, []
    for slot, claim in enumerate(is_taken * (1.0 + _LEAST_SHARE * chance) / width):
        need = task.constants.objective.priority * np.maximum(ages, 1.0)
        shares.append(slots.filled(slot, need * claim, in_part=not task.is_certain))
        ages = ages_after(ages, (shares[-1] * chance[slot]).sum(axis=(0, 1)))
    return np.array(shares)


def in_whole_slots(offers: Offers, share: Floats) -> Floats:
    """Each slot goes to those of its UEs that are owed most, in slots, by the rounding so far."""
    slots, owed, shares = _Slots(offers), np.zeros(share.shape[-1]), []
    for slot, (wanted, rate) in enumerate(zip(share, offers.rate_bps_hz, strict=True)):
        claim = np.exp((wanted + owed / np.maximum(rate, 1e-9)).clip(-50.0, 50.0))
        shares.append(slots.filled(slot, claim * (wanted > _LEAST_SHARE), in_part=False))
        owed += ((wanted - shares[-1]) * rate).sum(axis=(0, 1))
    return np.array(shares)
