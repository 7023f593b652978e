"""The names for adding a model of the direct link. They live in `models.radio.direct_loss`."""

from models.radio.direct_loss import DIRECT_MODELS, DirectModel, Geometry, Loss

__all__ = ["DIRECT_MODELS", "DirectModel", "Geometry", "Loss"]
