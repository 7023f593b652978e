"""Figures one IEEE column wide, legible in greyscale. Each function returns a matplotlib figure."""

from results.plots.allocations import allocation
from results.plots.backlogs import queues
from results.plots.curves import cdf, convergence, delay_cdf, sinr_cdf
from results.plots.figure_options import adjust
from results.plots.flights import flight_profile
from results.plots.maps import animation, flight_map
from results.plots.previews import scenario_map
from results.plots.style import save
from results.plots.sweeps import metric

__all__ = [
    "adjust",
    "allocation",
    "animation",
    "cdf",
    "convergence",
    "delay_cdf",
    "flight_map",
    "flight_profile",
    "metric",
    "queues",
    "save",
    "scenario_map",
    "sinr_cdf",
]
