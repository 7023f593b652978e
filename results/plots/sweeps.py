"""A metric against a swept key. Colour and marker are the scheduler; dashes or panels, the rest."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from models.errors import InputError, suggestion
from models.units import Floats
from results.analysis.metric_lookup import metric_named
from results.analysis.metrics import range_of
from results.analysis.selection import sweep_columns
from results.analysis.statistics import Estimate, estimate_of, reader_of
from results.analysis.study import as_study
from results.plots.style import (
    DASHES,
    Plot,
    Style,
    legend_of,
    line_style,
    new_figure,
    scheduler_styles,
    styled,
)
from results.publishing.labels import key_label, one_line, readable, shown_names, value_label
from results.publishing.tables import with_interval

_MAX_DASHED_LINES = 6
_MAX_PANELS = 24
_NO_LINE: Style = {"linestyle": ""}
_UNFINISHED: dict[str, Any] = {"ha": "center", "va": "top", "rotation": 90, "fontsize": 7}

Curve = dict[Any, Estimate]
Range = tuple[float, float]
_ANY: Range = (-np.inf, np.inf)


class _Line(NamedTuple):
    name: str
    style: Style


def _are_numbers(places: Sequence[Any]) -> bool:
    return len(places) > 1 and all(type(x) in (int, float) for x in places)


def _name_places(axes: Axes, places: Sequence[Any], characters: int = 44) -> None:
    texts = ["unset" if place is None else one_line(place) for place in places]
    crowded = max(map(len, texts)) * len(texts) > characters
    slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(
        range(len(texts)), [textwrap.fill(t, 24) for t in texts], **slant if crowded else {}
    )
    axes.set_xlim(-0.5, len(texts) - 0.5)


def _interval(mean: Floats, ci95: Floats, possible: Range) -> Floats:
    """[low or high, ...]: with few seeds it would reach values that the metric cannot have."""
    return np.array([mean - ci95, mean + ci95]).clip(*possible)


def draw_curves(
    axes: Axes, curves: Sequence[tuple[Curve, Style]], places: Sequence[Any], possible: Range = _ANY
) -> None:
    """Means with bands for their intervals; with error bars where the places are not numbers."""
    for index, (curve, style) in enumerate(curves):
        xs = sorted(curve) if _are_numbers(places) else list(curve)
        mean, ci95 = np.array([curve[x][:2] for x in xs]).T
        at = np.array(xs if _are_numbers(places) else [places.index(x) for x in xs])
        if (unfinished := np.isinf(mean)).any():
            mean[unfinished], top = np.nan, np.full(unfinished.sum(), 0.97 - 0.04 * index)
            cross: Style = {"marker": "x", "color": style["color"]} | _NO_LINE
            axes.plot(at[unfinished], top, transform=axes.get_xaxis_transform(), **cross)
        ends = _interval(mean, ci95, possible)
        if _are_numbers(places):
            axes.plot(xs, mean, markevery=max(1, len(xs) // 12), **style)
            axes.fill_between(xs, *ends, color=style["color"], alpha=0.18, lw=0)
        else:
            at = at + 0.6 * ((index + 0.5) / len(curves) - 0.5)
            axes.errorbar(at, mean, np.abs(ends - mean), capsize=2, **style | _NO_LINE)
    if any(np.isinf(each.mean) for curve, _ in curves for each in curve.values()):
        axes.set_ymargin(0.35)  # So that the crosses stand clear of all values.
        axes.set_title("Crosses at the top: unfinished", loc="right", fontsize=7, pad=3)
    if not _are_numbers(places):
        _name_places(axes, places, 20 if len(axes.figure.axes) > 1 else 44)
    elif all(type(x) is int for x in places):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _point_chart(curves: Mapping[str, Curve], lines: Mapping[str, _Line], possible: Range) -> Plot:
    figure, axes = new_figure()
    for at, (label, curve) in enumerate(curves.items()):
        ((mean, ci95, _),) = curve.values()
        if np.isinf(mean):
            axes.text(at, 0.97, "unfinished", transform=axes.get_xaxis_transform(), **_UNFINISHED)
            continue
        style = lines[label].style | _NO_LINE
        ends = _interval(np.array([mean]), np.array([ci95]), possible)
        axes.errorbar(at, mean, np.abs(ends - mean), capsize=3, markersize=5, **style)
        text = with_interval(mean, ci95)
        text = text.replace(" ±", "\n±") if len(curves) * len(text) > 44 else text
        top = at, np.fmax(mean, ends[1, 0])
        axes.annotate(text, top, (0, 4), textcoords="offset points", ha="center", fontsize=7)
    _name_places(axes, [lines[label].name for label in curves], 56)
    axes.margins(y=0.2)
    low, high = axes.get_ylim()
    axes.set_ylim(max(low, possible[0] - 0.04 * (high - low)), high)
    if not axes.lines:  # All are unfinished.
        axes.set_yticks([])
    axes.grid(False, axis="x")
    return figure


def _dashed(
    groups: Mapping[str, dict[str, Curve]],
    lines: Mapping[str, _Line],
    places: list,
    possible: Range,
) -> Plot:
    figure, axes = new_figure()
    looks: dict[str, Style] = {group: {} for group in groups}
    if len(groups) > 1:  # With one scheduler, the colours are free for the groups too.
        for at, group in enumerate(groups):
            looks[group] = {"linestyle": DASHES[at]} if len(lines) > 1 else line_style(at)
    curves = [
        (curve, lines[label].style | looks[group])
        for group, by_label in groups.items()
        for label, curve in by_label.items()
    ]
    draw_curves(axes, curves, places, possible)
    bare = _NO_LINE if len(groups) > 1 or not _are_numbers(places) else {}
    entries = [(line.name, line.style | bare) for line in lines.values()]
    if len(groups) > 1 and len(lines) == 1:
        axes.set_title(textwrap.fill(entries.pop()[0], 56))
    legend_of(figure, entries + [(name, {"color": "0.4"} | d) for name, d in looks.items() if d])
    return figure


def _panels(
    groups: Mapping[str, dict[str, Curve]],
    lines: Mapping[str, _Line],
    places: list,
    possible: Range,
) -> Plot:
    if len(groups) > _MAX_PANELS:
        raise InputError(f"that would be {len(groups)} panels; choose points for {_MAX_PANELS}")
    columns = 1 if len(groups) <= 3 else 2
    rows = -(-len(groups) // columns)
    figure = Plot(0.7 + 1.35 * rows)
    first = figure.add_subplot(rows, columns, 1)
    others = range(2, len(groups) + 1)
    panels = [
        first,
        *(figure.add_subplot(rows, columns, n, sharex=first, sharey=first) for n in others),
    ]
    for at, (axes, (group, by_label)) in enumerate(zip(panels, groups.items(), strict=True)):
        draw_curves(
            axes,
            [(curve, lines[label].style) for label, curve in by_label.items()],
            places,
            possible,
        )
        axes.set_title(textwrap.fill(group, 56 // columns), loc="left", fontsize=7, pad=3)
        axes.tick_params(labelleft=at % columns == 0, labelbottom=at + columns >= len(groups))
    legend_of(figure, list(lines.values()))
    return figure


def _x_keys(sweeps: list[dict[str, Any]], x: str | None) -> tuple[list[str], list[str]]:
    """The key along the axis, after those that change only with it; and the other varied keys."""
    varied = [key for key in sweeps[0] if any(sweep[key] != sweeps[0][key] for sweep in sweeps)]
    if (x := x or next(reversed(varied), None)) is None:
        return [], []
    count = len({sweep[x] for sweep in sweeps})
    others = [key for key in varied if key != x]
    tied = [key for key in others if len({(sweep[x], sweep[key]) for sweep in sweeps}) == count]
    return [*tied, x], [key for key in others if key not in tied]


def metric(
    source: Any,
    metric: Any = None,
    x: str | None = None,
    point: Any = None,
    scheduler: Any = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """A metric's mean and 95% interval against the swept key ``x`` (default: the last one).

    ``source`` is one result file or several. ``names`` gives schedulers other names, by label.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        metric: A metric's name, or a function of a run. By default the sum rate, or the scenario's
            goal if it has set another than the usual one.
        x: The swept key for the x axis.
        point: The points to show. By default, all.
        scheduler: A scheduler's label, or a list of labels.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    study = as_study(source)
    points = study.select_points(point)
    metric = study.main_figures(points)[0] if metric is None else metric
    metric = metric_named(metric, study.scenario(points[0]))
    sweeps = [sweep_columns(study.points[index]) for index in points]
    if x is not None and x not in sweeps[0]:
        raise InputError(f"{x} is not swept in {study.path}; {suggestion(x, sweeps[0])}")
    along, others = _x_keys(sweeps, x)
    along, unshown = (along[-1:], along[:-1]) if x else (along, [])
    y_label, factor = readable(metric.label)
    groups: dict[str, dict[str, Curve]] = {}
    places: dict[Any, None] = {}
    left_out = unfinished = 0
    for index, sweep in zip(points, sweeps, strict=True):
        place = (
            sweep[along[0]] if len(along) == 1 else " / ".join(one_line(sweep[k]) for k in along)
        )
        places[place], group = None, ", ".join(value_label(key, sweep[key]) for key in others)
        for label, sample in study.samples(index, reader_of([metric]), scheduler).items():
            mean, ci95, count = estimate_of(metric, sample.arrays[metric.name])
            curve = groups.setdefault(group, {}).setdefault(label, {})
            curve[place] = Estimate(factor * mean, factor * ci95, count)
            left_out += len(sample.seeds) - count
            unfinished += int(np.isinf(sample.arrays[metric.name]).sum())
    if not groups:
        raise InputError(f"{study.path} have no run of {scheduler} at those points")
    shown, styles = shown_names(study.schedulers, names), scheduler_styles(study.schedulers)
    lines = {
        label: _Line(shown[label], styles[label]) for each in groups.values() for label in each
    }
    possible = range_of(metric.name)
    few = len(groups) <= len(DASHES) and len(groups) * len(lines) <= _MAX_DASHED_LINES
    with styled():
        if not along:
            figure = _point_chart(groups[""], lines, possible)
        elif len(groups) == 1 or (few and _are_numbers(list(places))):
            figure = _dashed(groups, lines, list(places), possible)
        else:
            figure = _panels(groups, lines, list(places), possible)
        x_label = textwrap.fill(" / ".join(map(key_label, along)), 56)
        if len(figure.axes) == 1:
            figure.axes[0].set(xlabel=x_label, ylabel=y_label)
        else:
            figure.supxlabel(x_label)
            figure.supylabel(y_label)
    figure.note_left_out(left_out)
    if unfinished:
        figure.add_note(
            f"{unfinished:,} runs are unfinished. A mark at the top stands in for their means."
        )
    if unshown:
        figure.add_note(f"Along with {x}, these change too: {', '.join(unshown)}.")
    return figure
