"""The distribution of the UEs' rates, and the convergence of a slot's blocks."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from models.errors import InputError
from results.analysis.selection import sweep_columns
from results.analysis.study import as_study
from results.plots.style import Plot, add_legend, line_style, new_figure, scheduler_styles, styled
from results.publishing.naming import shown_names, value_label

_CDF_STEPS = 2000


def _steps(rates: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rates = np.sort(rates, axis=None)
    shown = np.unique(np.linspace(0, len(rates) - 1, min(len(rates), _CDF_STEPS), dtype=int))
    shares = (shown + 1) / max(len(rates), 1)
    return np.append(rates[:1], rates[shown]), np.append(rates[:1] * 0, shares)


def cdf(
    source: Any, point: Any = 0, scheduler: Any = None, *, names: Mapping[str, str] | None = None
) -> Plot:
    """The distribution of the UEs' mean rates, over all seeds of one point."""
    study = as_study(source)
    point, wanted = study.one_point(point), ["ok", "mean_rate_bps_hz"]
    samples = study.samples(point, lambda file, *run: file.read_many(wanted, *run), scheduler)
    if not samples:
        raise InputError(f"{study.path} have no run of {scheduler} at point {point}")
    shown, styles = shown_names(study.schedulers, names), scheduler_styles(study.schedulers)
    with styled():
        figure, axes = new_figure()
        handles = []
        for index, (label, sample) in enumerate(samples.items()):
            steps = _steps(sample.arrays["mean_rate_bps_hz"][sample.arrays["ok"]])
            markers = 0.04 * index, 0.15
            handles += axes.step(*steps, where="post", markevery=markers, **styles[label])
        axes.set(xlabel="Mean UE rate (bit/s/Hz)", ylabel="Share of UEs", ylim=(0, 1.02))
        sweep = sweep_columns(study.points[point])
        axes.set_title("\n".join(value_label(*item) for item in sweep.items()))
        add_legend(figure, handles, [shown[label] for label in samples])
    figure.note_left_out(sum(int((~sample.arrays["ok"]).sum()) for sample in samples.values()))
    return figure


def convergence(traces: Mapping[str, Sequence[float] | np.ndarray]) -> Plot:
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
