"""The mean loss from one seed's UEs to the BS, wherever they are."""

import math

import numpy as np

from models.errors import InputError
from models.radio import direct_loss
from models.units import Floats
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.streams import Stream, generator

# In place of a uniform draw, these are below and above every chance of LoS.
_ALWAYS, _NEVER = -1.0, 2.0


class DirectLinks:
    def __init__(self, deployment: Deployment, seed: int) -> None:
        self._deployment = deployment
        channel = deployment.settings.channel
        ues = deployment.settings.ues.count
        self._last_m: Floats | None = None
        if deployment.direct_model.has_los_state:
            rng = generator(seed, Stream.LOS_AND_SHADOWING)
            self._los_draw = rng.random(ues)
            self._shadowing = rng.standard_normal(ues) * channel.shadowing
            if channel.direct_los != "random":
                self._los_draw[:] = _ALWAYS if channel.direct_los == "always" else _NEVER
        self._changes = (
            generator(seed, Stream.SHADOWING_ON_THE_MOVE)
            if channel.shadowing_decorrelates
            else None
        )

    def _realised_db(self, loss: direct_loss.Loss, position_m: Floats) -> Floats:
        deployment, settings = self._deployment, self._deployment.settings
        if deployment.city and settings.channel.direct_los == "random":
            in_sight = deployment.city.is_clear(position_m, [0.0, 0.0, settings.cell.bs_height_m])
            self._los_draw = np.where(in_sight, _ALWAYS, _NEVER)
        if (
            self._changes
            and self._last_m is not None
            and (spans_m := deployment.direct_model.decorrelation_m)
        ):
            moved_m = np.linalg.norm(position_m - self._last_m, axis=1)
            kept = np.exp(-moved_m / np.where(self._los_draw < loss.p_los, *spans_m))
            fresh = self._changes.standard_normal(len(kept))
            self._shadowing = kept * self._shadowing + np.sqrt(1.0 - kept**2) * fresh
        self._last_m = position_m
        return direct_loss.realised_loss_db(loss, self._los_draw, self._shadowing)

    def loss_db(self, position_m: Floats) -> Floats:
        """Once the UEs have come to [ue, axis]."""
        settings, model = self._deployment.settings, self._deployment.direct_model
        frequency_hz, exponent = settings.radio.frequency_hz, settings.channel.path_loss_exponent
        loss = model.loss(
            direct_loss.geometry(position_m, settings.cell.bs_height_m, frequency_hz, exponent)
        )
        loss_db = self._realised_db(loss, position_m) if model.has_los_state else loss.los_db
        if math.isnan(loss_db.sum()):
            raise InputError(
                f'channel.direct = "{settings.channel.direct}" gives a loss of nan for a UE at '
                f"{position_m[np.isnan(loss_db).argmax()].tolist()} m"
            )
        return loss_db
