"""The names for adding a model of the direct link. They live in `models.radio.ground`."""

from models.radio.ground import DIRECT_MODELS, DirectModel, Geometry, Loss

__all__ = ["DIRECT_MODELS", "DirectModel", "Geometry", "Loss"]
