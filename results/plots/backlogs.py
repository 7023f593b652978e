"""The data that waits in one seed's runs, against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from results.plots.flights import flights_of
from results.plots.style import Plot, Style, legend_of, styled
from results.storage.layout import BUFFER, QUEUES, UPDATES


def queues(
    source: Any,
    point: Any = 0,
    scheduler: Any = None,
    seed: int | None = None,
    *,
    names: Mapping[str, str] | None = None,
) -> Plot:
    """The data waiting in all queues, and in the longest. With full buffers, that on the UAV.

    With updates, it shows the mean and the highest age.

    Args:
        source: A result file, as a path or a `Results`; or a list of those.
        point: A point of the sweep: its number, or a dict of swept values.
        scheduler: A scheduler's label, or a list of labels.
        seed: The run's seed. By default, the file's first.
        names: By label, other names for the schedulers in the legend.

    Returns:
        A matplotlib figure.
    """
    runs = flights_of(source, point, scheduler, seed, names)
    scenario = runs[0].file.scenario(runs[0].run[0])
    name, unit, factor = "queue_bits", "Mbit", 1e-6
    if BUFFER.holds_in(scenario) and not QUEUES.holds_in(scenario):
        name, unit, factor = "buffered_bps_hz", "bit/Hz", scenario["time"]["slot_s"]
    title, of_all, summed_over = "Data waiting", "All UEs", 1
    if UPDATES.holds_in(scenario):
        name, unit, factor = "age_s", "s", 1.0
        title, of_all, summed_over = "Age", "Mean of the UEs", scenario["ues"]["count"]
    time_s = (1 + np.arange(scenario["time"]["slots"])) * scenario["time"]["slot_s"]
    with styled():
        figure = Plot(3.4)
        total, longest = figure.subplots(2, sharex=True)
        for index, each in enumerate(runs):
            waiting = factor * each.file.read(name, *each.run)[0, 0]
            # A queue jumps too often for dashes, or for marks spaced along the line.
            every = max(len(time_s) // 6, 1)
            marks = (index * every // len(runs), every)
            style: Style = each.style | {"markevery": marks, "linewidth": 0.7, "linestyle": "-"}
            total.plot(time_s, waiting.sum(axis=1) / summed_over, **style)
            longest.plot(time_s, waiting.max(axis=1), **style)
        total.set(
            ylabel=f"{of_all} ({unit})", ylim=(0, None), title=f"{title}, seed {runs[0].run[2]}"
        )
        longest.set(
            ylabel=f"Most of one UE ({unit})",
            ylim=(0, None),
            xlabel="Time (s)",
            xlim=(0, time_s[-1]),
        )
        figure.align_ylabels()
        legend_of(figure, [(each.name, each.style | {"linestyle": "-"}) for each in runs])
    return figure
