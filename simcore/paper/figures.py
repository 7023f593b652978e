"""The paper's five figures, and one for the two clusters."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from results import plots
from results.analysis.metrics import METRICS
from results.analysis.reading import Results
from results.analysis.statistics import estimate
from results.plots.curves import draw_curves
from results.plots.style import key_label, new_figure, styled
from simcore.paper import measures
from simcore.paper.measures import POWER, SPEED, UAV_POWER, Series, series


def _figure(curves: Mapping[str, Series], x_label: str, y_label: str) -> Figure:
    with styled():
        figure, axes = new_figure()
        estimates = {
            name: {x: estimate(values) for x, values in curve.items()}
            for name, curve in curves.items()
        }
        draw_curves(figure, axes, estimates)
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.set_ylim(bottom=0)
    return figure


def _modes(power: Results) -> Figure:
    served, relayed = (series(power, metric, POWER) for metric in ("served_ues", "relayed_ues"))
    direct = {dbm: served[dbm] - relayed[dbm] for dbm in served}
    curves = {"Scheduled": served, "Relay mode": relayed, "Cellular mode": direct}
    return _figure(curves, key_label(POWER), "UEs per slot")


def _against_speed(files: Mapping[str, Results], metric: str) -> Figure:
    curves = {
        f"UAV {watts} W{battery}": series(files[name], metric, SPEED, where={UAV_POWER: watts})
        for name, battery in (("speed", ""), ("speed-battery", ", battery"))
        for watts in measures.swept_values(files[name], UAV_POWER)
    }
    return _figure(curves, key_label(SPEED), METRICS[metric].label)


def _clusters(clusters: Results) -> Figure:
    in_a, in_b = measures.time_shares(clusters)
    size_a = clusters.points[0][measures.SIZES][0]
    curves = {f"In A's half ({size_a} UEs)": in_a, "In B's half": in_b}
    return _figure(curves, "UEs in cluster B", "Share of the UAV's time")


def draw_all(files: Mapping[str, Results]) -> dict[str, Figure]:
    return {
        "sum-rate": plots.metric(files["power"], "sum_rate_bps_hz"),
        "fairness": plots.metric(files["power"], "jain_index"),
        "modes": _modes(files["power"]),
        "relayed-ues": _against_speed(files, "relayed_ues"),
        "mean-speed": _against_speed(files, "mean_speed_mps"),
        "clusters": _clusters(files["clusters"]),
    }
