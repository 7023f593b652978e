"""Figures one IEEE column wide, legible in greyscale. Each function returns a matplotlib figure."""

from results.plots.curves import cdf, convergence, metric
from results.plots.runs import allocation, animation, flight_map
from results.plots.style import save

__all__ = ["allocation", "animation", "cdf", "convergence", "flight_map", "metric", "save"]
