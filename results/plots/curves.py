"""Figures over many runs: a metric against a swept key, the CDF of UE rates, and convergence."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from models.errors import InputError, suggestion
from results.analysis.metric_lookup import metric_named
from results.analysis.reading import Results, as_results
from results.analysis.selection import sweep_columns
from results.analysis.statistics import Estimate, estimate_of
from results.plots.style import add_legend, key_label, line_style, new_figure, styled, value_label

_MAX_LINES = 24
_CDF_STEPS = 2000

Curve = dict[Any, Estimate]


def _note_left_out(axes: Axes, count: int) -> None:
    if count:
        note = f"{count:,} runs without a value are left out"
        axes.set_title(note, fontsize=6, loc="right")


def draw_curves(figure: Figure, axes: Axes, curves: Mapping[str, Curve]) -> None:
    """Means with bands for their intervals; with error bars where the x values are not numbers."""
    places = list(dict.fromkeys(x for curve in curves.values() for x in curve))
    numeric = len(places) > 1 and all(type(x) in (int, float) for x in places)
    handles: list[Any] = []
    for index, curve in enumerate(curves.values()):
        style, xs = line_style(index), sorted(curve) if numeric else list(curve)
        mean, ci95 = np.array([curve[x][:2] for x in xs]).T
        if numeric:
            handles += axes.plot(xs, mean, markevery=max(1, len(xs) // 12), **style)
            axes.fill_between(xs, mean - ci95, mean + ci95, color=style["color"], alpha=0.18, lw=0)
        else:
            at = np.array([places.index(x) for x in xs]) + 0.6 * ((index + 0.5) / len(curves) - 0.5)
            style["linestyle"] = ""
            handles.append(axes.errorbar(at, mean, ci95, capsize=2, **style))
    if not numeric:
        crowded = sum(len(str(x)) for x in places) > 44
        axes.set_xticks(range(len(places)), map(str, places), rotation=30 * crowded)
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif all(type(x) is int for x in places):
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    add_legend(figure, handles, list(curves))


def metric(
    source: Results | str,
    metric: Any = "sum_rate_bps_hz",
    x: str | None = None,
    point: Any = None,
    scheduler: Any = None,
) -> Figure:
    """A metric's mean and 95% interval against the swept key ``x`` (default: the last one)."""
    results = as_results(source)
    points, labels = results.select_points(point), results.select_schedulers(scheduler)
    sweeps = [sweep_columns(results.points[index]) for index in points]
    varied = [key for key in sweeps[0] if any(sweep[key] != sweeps[0][key] for sweep in sweeps)]
    if x is not None and x not in sweeps[0]:
        raise InputError(f"{x} is not swept in {results.path}; {suggestion(x, sweeps[0])}")
    x = x or next(reversed(varied or list(sweeps[0])), None)
    metric = metric_named(metric, results.scenario())
    curves: dict[str, Curve] = {}
    left_out = 0
    for index, sweep in zip(points, sweeps, strict=True):
        others = [value_label(key, sweep[key]) for key in varied if key != x]
        for label, values in zip(labels, metric.sample(results, index, labels), strict=True):
            name = ", ".join(others if others and len(labels) == 1 else [label, *others])
            found = curves.setdefault(name, {})[sweep[x] if x else ""] = estimate_of(metric, values)
            left_out += len(values) - found.count
    if len(curves) > _MAX_LINES:
        raise InputError(
            f"that would be {len(curves)} lines; choose points or schedulers for {_MAX_LINES}"
        )
    with styled():
        figure, axes = new_figure()
        draw_curves(figure, axes, curves)
        axes.set(xlabel=key_label(x) if x else "Scheduler", ylabel=metric.label)
        _note_left_out(axes, left_out)
    return figure


def cdf(source: Results | str, point: Any = 0, scheduler: Any = None) -> Figure:
    """The distribution of the UEs' mean rates, over all seeds of one point."""
    results = as_results(source)
    labels = results.select_schedulers(scheduler)
    stored = results.read_many(["ok", "mean_rate_bps_hz"], point, labels)
    with styled():
        figure, axes = new_figure()
        handles = []
        for index, (ok, of_runs) in enumerate(zip(*stored.values(), strict=True)):
            rates = np.sort(of_runs[ok], axis=None)
            shown = np.unique(
                np.linspace(0, len(rates) - 1, min(len(rates), _CDF_STEPS), dtype=int)
            )
            steps = (
                np.append(rates[:1], rates[shown]),
                np.append(rates[:1] * 0, (shown + 1) / max(len(rates), 1)),
            )
            style = line_style(index)
            handles += axes.step(*steps, where="post", markevery=(0.04 * index, 0.15), **style)
        axes.set(xlabel="Mean UE rate (bit/s/Hz)", ylabel="Share of UEs", ylim=(0, 1.02))
        sweep = sweep_columns(results.points[results.one_point(point)])
        axes.set_title("\n".join(value_label(*item) for item in sweep.items()), loc="left")
        add_legend(figure, handles, labels)
        _note_left_out(axes, int((~stored["ok"]).sum()))
    return figure


def convergence(traces: Mapping[str, Sequence[float] | np.ndarray]) -> Figure:
    """The objective after each block, for labelled traces such as `JMSTP.trace`."""
    with styled():
        figure, axes = new_figure()
        handles = []
        for index, trace in enumerate(traces.values()):
            # From the first matching on: the idle start at 0 would flatten the rest.
            share = (
                100.0 * np.asarray(trace[1:]) / trace[-1]
                if trace[-1]
                else [100.0] * (len(trace) - 1)
            )
            handles += axes.plot(np.arange(1, len(trace)), share, **line_style(index))
        blocks = max(map(len, traces.values())) - 1
        shown = range(1, blocks + 1, 1 if blocks <= 15 else 3 * (blocks // 30 + 1))
        axes.set_xticks(shown, [f"{'MTP'[(block - 1) % 3]}{(block + 2) // 3}" for block in shown])
        axes.set_xlabel("Block and round (M matching, T trajectory, P power)")
        axes.set_ylabel("Objective (% of final)")
        axes.ticklabel_format(axis="y", useOffset=False)
        add_legend(figure, handles, list(traces))
    return figure
