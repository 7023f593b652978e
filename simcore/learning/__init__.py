"""What the Gymnasium and the PettingZoo environments share."""

try:
    import gymnasium as gymnasium
except ImportError as error:
    raise ImportError('the environments need Gymnasium: pip install ".[gym]"') from error
