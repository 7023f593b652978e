"""The distributions of rates, delays and SINRs, and the convergence of a slot's blocks."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from models.errors import InputError
from models.slot.links import end_to_end_sinrs
from results.analysis.playback import outcomes_of_run
from results.analysis.result_file import ResultFile
from results.analysis.selection import sweep_columns
from results.analysis.study import as_study
from results.plots.style import Plot, add_legend, line_style, new_figure, scheduler_styles, styled
from results.publishing.labels import shown_names, value_label
from results.storage.layout import Arrays

_CDF_STEPS = 2000
# A link that is all but switched off is drawn here.
_LEAST_SINR = 1e-3
_PLAYED_SLOTS = 20_000


Curve = tuple[np.ndarray, np.ndarray]


def _steps(values: np.ndarray) -> Curve:
    values = np.sort(values, axis=None)
    shown = np.unique(np.linspace(0, len(values) - 1, min(len(values), _CDF_STEPS), dtype=int))
    shares = (shown + 1) / max(len(values), 1)
    return np.append(values[:1], values[shown]), np.append(values[:1] * 0, shares)


def _delay_steps(percentiles_s: np.ndarray, dropped: np.ndarray, queued: np.ndarray) -> Curve:
    """The mean over the runs of the share of all packets that is delivered within some delay."""
    has_delays = ~np.isnan(percentiles_s[:, 0])
    if not has_delays.any():
        return np.empty(0), np.empty(0)
    delays_s = np.quantile(percentiles_s[has_delays], np.linspace(0.0, 1.0, _CDF_STEPS))
    shares, levels = np.zeros(_CDF_STEPS), np.linspace(0.0, 1.0, percentiles_s.shape[1])
    for run_s, delivered in zip(
        percentiles_s[has_delays], (1.0 - dropped - queued)[has_delays], strict=True
    ):
        shares += delivered * np.interp(delays_s, run_s, levels)
    return delays_s, shares / np.count_nonzero(~np.isnan(dropped))


def _distribution(
    source: Any,
    point: Any,
    scheduler: Any,
    names: Mapping[str, str] | None,
    datasets: list[str],
    steps_of: Callable[..., Curve],
    read: Callable[..., Arrays] = ResultFile.read_many,
) -> Plot:
    study = as_study(source)
    point, wanted = study.one_point(point), ["ok", *datasets]
    samples = study.samples(point, lambda file, *run: read(file, wanted, *run), scheduler)
    if not samples:
        raise InputError(f"{study.path} have no run of {scheduler} at point {point}")
    shown, styles = shown_names(study.schedulers, names), scheduler_styles(study.schedulers)
    with styled():
        figure, axes = new_figure()
        handles = []
        for index, (label, sample) in enumerate(samples.items()):
            steps = steps_of(*(sample.arrays[name][sample.arrays["ok"]] for name in datasets))
            markers = 0.04 * index, 0.15
            handles += axes.step(*steps, where="post", markevery=markers, **styles[label])
        axes.set(ylim=(0, 1.02))
        sweep = sweep_columns(study.points[point])
        axes.set_title("\n".join(value_label(*item) for item in sweep.items()))
        add_legend(figure, handles, [shown[label] for label in samples])
    figure.note_left_out(sum(int((~sample.arrays["ok"]).sum()) for sample in samples.values()))
    return figure


def cdf(
    source: Any, point: Any = 0, scheduler: Any = None, *, names: Mapping[str, str] | None = None
) -> Plot:
    """The distribution of the UEs' mean rates, over all seeds of one point.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    figure = _distribution(source, point, scheduler, names, ["mean_rate_bps_hz"], _steps)
    with styled():
        figure.axes[0].set(xlabel="Mean UE rate (bit/s/Hz)", ylabel="Share of UEs")
    return figure


def delay_cdf(
    source: Any, point: Any = 0, scheduler: Any = None, *, names: Mapping[str, str] | None = None
) -> Plot:
    """The share of all packets delivered within a delay. Those that never are keep it under 1.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    datasets = ["delay_percentiles_s", "dropped_share", "queued_share"]
    figure = _distribution(source, point, scheduler, names, datasets, _delay_steps)
    with styled():
        figure.axes[0].set(
            xlabel="Delay (s)", ylabel="Share of all packets delivered", xlim=(0, None)
        )
    return figure


def _sinrs_db(file: ResultFile, _: list[str], point: int, labels: list[str]) -> Arrays:
    """[scheduler, seed]: each run's array of them, or None. The first runs are played back."""
    file.require("slots")
    ok = file.read("ok", point, labels)
    sinrs_db = np.empty(ok.shape, object)
    most_runs = -(-_PLAYED_SLOTS // file.scenario(point)["time"]["slots"])
    for row, label in enumerate(labels):
        for at in np.flatnonzero(ok[row])[:most_runs]:
            played = outcomes_of_run(file, point, label, int(file.seeds[at]))
            sinrs = np.array(
                [end_to_end_sinrs(each.context.problem, each.schedule) for each in played]
            )
            sinrs_db[row, at] = 10.0 * np.log10(np.maximum(sinrs[~np.isnan(sinrs)], _LEAST_SINR))
    return {"ok": ok, "sinr_db": sinrs_db}


def sinr_cdf(
    source: Any, point: Any = 0, scheduler: Any = None, *, names: Mapping[str, str] | None = None
) -> Plot:
    """The distribution of the SINR over the links in use, as `schedulers.link_sinrs` gives it.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    left_out: list[None] = []

    def steps_of(runs: np.ndarray) -> Curve:
        left_out.extend(run for run in runs if run is None)
        return _steps(np.concatenate([[], *(run for run in runs if run is not None)]))

    figure = _distribution(source, point, scheduler, names, ["sinr_db"], steps_of, _sinrs_db)
    if not any(np.size(line.get_xdata()) for line in figure.axes[0].lines):
        raise InputError("these runs have no link in use, and so no SINR to plot")
    if left_out:
        figure.add_note(f"From each scheduler's first runs only: about {_PLAYED_SLOTS:,} slots.")
    with styled():
        figure.axes[0].set(xlabel="SINR (dB)", ylabel="Share of links in use")
    return figure


def convergence(traces: Mapping[str, Sequence[float] | np.ndarray]) -> Plot:
    """The objective after each block, for labelled traces such as `JMSTP.trace`.

    Args:
        traces: By name, the objective at the start and after each block.

    Returns:
        A matplotlib figure.
    """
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
        axes.set_xlabel("Block and round (Matching, Trajectory, Power)")
        axes.set_ylabel("Objective (% of final)")
        add_legend(figure, handles, list(traces))
    return figure
