"""The paper's five figures, and one for the two clusters."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from results import plots
from results.analysis.metrics import METRICS
from results.analysis.result_file import ResultFile
from results.analysis.statistics import estimate
from results.plots.style import Style, legend_of, line_style, new_figure, styled
from results.plots.sweeps import draw_curves
from results.publishing.labels import key_label
from simcore.paper import measures
from simcore.paper.measures import POWER, SPEED, UAV_POWER, Series, series

# Speeds that a rotorcraft flies get most of the axis; the paper's higher ones share the rest.
_REAL_MPS, _SQUEEZE = 40.0, 12.0


def _figure(
    curves: Mapping[str, Series], x_label: str, y_label: str, styles: list[Style] | None = None
) -> Figure:
    styles = styles or [line_style(index) for index in range(len(curves))]
    estimates = [{x: estimate(values) for x, values in each.items()} for each in curves.values()]
    with styled():
        figure, axes = new_figure()
        draw_curves(axes, list(zip(estimates, styles, strict=True)), list(estimates[0]))
        legend_of(figure, list(zip(curves, styles, strict=True)))
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.set_ylim(bottom=0)
    return figure


def _modes(power: ResultFile) -> Figure:
    served, relayed = (series(power, metric, POWER) for metric in ("served_ues", "relayed_ues"))
    direct = {dbm: served[dbm] - relayed[dbm] for dbm in served}
    curves = {"Scheduled": served, "Relay mode": relayed, "Cellular mode": direct}
    return _figure(curves, key_label(POWER), "UEs per slot")


def _beyond_real(factor: float) -> Callable[[Any], np.ndarray]:
    return lambda x: np.minimum(x, _REAL_MPS) + factor * np.maximum(x - _REAL_MPS, 0)


def _against_speed(files: Mapping[str, ResultFile], metric: str) -> Figure:
    curves = {
        f"UAV {watts} W{battery}": series(files[name], metric, SPEED, where={UAV_POWER: watts})
        for name, battery in (("speed", ""), ("speed-battery", ", battery"))
        for watts in measures.swept_values(files[name], UAV_POWER)
    }
    # Colour is the UAV's power, and dashes the battery.
    powers = range(len(curves) // 2)
    styles = [line_style(index) | {"linestyle": dash} for dash in ("-", ":") for index in powers]
    x_label = f"{key_label(SPEED)}; the shaded part is compressed"
    figure = _figure(curves, x_label, METRICS[metric].label, styles)
    (axes,), top_mps = figure.axes, max(measures.swept_values(files["speed"], SPEED))
    with styled():
        axes.set_xscale("function", functions=(_beyond_real(1 / _SQUEEZE), _beyond_real(_SQUEEZE)))
        axes.axvspan(_REAL_MPS, 1.1 * top_mps, color="0.95", zorder=0, lw=0)
        axes.set_xticks([0, 10, 20, 30, _REAL_MPS, *range(100, int(top_mps) + 1, 70)])
        axes.set_xlim(-1, 1.07 * top_mps)
    return figure


def _clusters(clusters: ResultFile) -> Figure:
    in_a, in_b = measures.time_shares(clusters)
    size_a = clusters.points[0][measures.SIZES][0]
    curves = {f"In A's half ({size_a} UEs)": in_a, "In B's half": in_b}
    return _figure(curves, "UEs in cluster B", "Share of the UAV's time")


def draw_all(files: Mapping[str, ResultFile]) -> dict[str, Figure]:
    return {
        "sum-rate": plots.metric(files["power"], "sum_rate_bps_hz"),
        "fairness": plots.metric(files["power"], "jain_index"),
        "modes": _modes(files["power"]),
        "relayed-ues": _against_speed(files, "relayed_ues"),
        "mean-speed": _against_speed(files, "mean_speed_mps"),
        "clusters": _clusters(files["clusters"]),
    }
