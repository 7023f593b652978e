"""Figures one IEEE column wide, legible in greyscale. Each function returns a matplotlib figure."""

from results.plots.allocations import allocation
from results.plots.curves import cdf, convergence, delay_cdf, sinr_cdf
from results.plots.figure_options import adjust
from results.plots.maps import animation, flight_map
from results.plots.perspectives import flight_3d
from results.plots.previews import scenario_map
from results.plots.profiles import flight_profile, positions
from results.plots.style import save
from results.plots.sweeps import metric
from results.plots.ue_timelines import queues, rates

__all__ = [
    "adjust",
    "allocation",
    "animation",
    "cdf",
    "convergence",
    "delay_cdf",
    "flight_3d",
    "flight_map",
    "flight_profile",
    "metric",
    "positions",
    "queues",
    "rates",
    "save",
    "scenario_map",
    "sinr_cdf",
]
