"""The commands that draw figures, and the interactive page."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from models.errors import InputError, note, suggestion
from simcore.cli import common
from simcore.cli.common import Names, Points, ResultFiles, Schedulers, Seed, Slot, Slots

if TYPE_CHECKING:
    from results.analysis.study import Study
    from results.plots.style import Plot

_KINDS = (
    "metric",
    "cdf",
    "delay",
    "sinr",
    "map",
    "3d",
    "flight",
    "position",
    "rates",
    "queues",
    "allocation",
    "convergence",
    "animation",
)


# The kinds that each of these flags acts on.
_ONLY_FOR = {
    "metric": ("metric",),
    "slot": ("map", "convergence"),
    "slots": ("flight", "position", "rates", "queues", "allocation"),
}


def _text(help: str) -> Any:
    return typer.Option(metavar="TEXT", help=help)


def _size_in(text: str | None) -> tuple[float, float] | None:
    if text is None:
        return None
    try:
        width, height = map(float, text.lower().split("x"))
    except ValueError:
        raise InputError(
            f"--size {text}: give a width and a height in inches, as 7.16x2.5"
        ) from None
    return width, height


def _convergence(
    study: "Study", run: tuple[Any, str | None, int | None], slot: int | None
) -> "Plot":
    from results import plots
    from schedulers.registry import built_in_for
    from simcore.judging.replay import convergence_traces

    file, (point, label, seed) = study.one_run(*run)
    # Drawing a figure must not run code that a file points to.
    if not built_in_for(file.header.schedulers[label]):
        raise InputError(
            f"{label} is no built-in form of JMS-T-P; in Python, pass what "
            "simcore.convergence_traces gives to results.plots.convergence"
        )
    return plots.convergence(convergence_traces(file, label, seed, point, slot))


def plot(
    files: ResultFiles,
    output: Annotated[
        Path,
        typer.Option("--output", "-o", metavar="PATH", help="A .png, .pdf, .svg, .eps or .gif."),
    ],
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help=", ".join(_KINDS) + ".")
    ] = None,
    metric: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A metric plot's y axis; default: sum rate, or a set goal."
        ),
    ] = None,
    x: Annotated[
        str | None,
        typer.Option("--x", metavar="KEY", help="Its x axis; default: the last swept key."),
    ] = None,
    point: Points = None,
    scheduler: Schedulers = None,
    seed: Seed = None,
    slot: Slot = None,
    slots: Slots = None,
    name: Names = None,
    title: Annotated[str | None, _text("A title; '' takes away the usual one.")] = None,
    xlabel: Annotated[str | None, _text("The x axis's label.")] = None,
    ylabel: Annotated[str | None, _text("The y axis's label.")] = None,
    log_x: Annotated[bool, typer.Option("--log-x", help="A logarithmic x axis.")] = False,
    log_y: Annotated[bool, typer.Option("--log-y", help="A logarithmic y axis.")] = False,
    size: Annotated[str | None, typer.Option(metavar="WxH", help="In inches.")] = None,
    math: Annotated[
        bool,
        typer.Option("--math", help="Set $...$ in the title, labels and names as mathematics."),
    ] = False,
) -> None:
    """Draw a figure, by default one IEEE column wide."""
    from results import plots

    kind = kind or ("animation" if output.suffix.lower() == ".gif" else "metric")
    if kind not in _KINDS:
        raise InputError(f"unknown kind of plot '{kind}'; {suggestion(kind, _KINDS)}")
    for flag, value in {"metric": metric, "slot": slot, "slots": slots}.items():
        if value is not None and kind not in _ONLY_FOR[flag]:
            kinds = " or ".join(_ONLY_FOR[flag])
            note(f"--{flag} {value} has no effect: it is for --kind {kinds}, and this is {kind}.")
    look: dict[str, Any] = {"title": title, "xlabel": xlabel, "ylabel": ylabel}
    look |= {
        "log_x": log_x or None,
        "log_y": log_y or None,
        "size_in": _size_in(size),
        "math": math or None,
    }
    look = {key: value for key, value in look.items() if value is not None}
    study = common.open_study(files)
    points = common.point_selection(point)
    labels = scheduler or None
    names = common.given_names(name)
    against_time = {"flight": plots.flight_profile, "position": plots.positions}
    against_time |= {"rates": plots.rates, "queues": plots.queues}
    if kind == "animation":
        if look:
            raise InputError("an animation takes no title, labels, log axes, size or mathematics")
        return plots.animation(study, output, points or 0, labels, seed, names=names)
    if kind == "metric":
        figure = plots.metric(study, metric, x, points, labels, names=names)
    elif kind in ("cdf", "delay", "sinr"):
        distribution = {"cdf": plots.cdf, "delay": plots.delay_cdf, "sinr": plots.sinr_cdf}[kind]
        figure = distribution(study, points or 0, labels, names=names)
    elif kind == "map":
        figure = plots.flight_map(study, points or 0, labels, seed, slot, names=names)
    elif kind == "3d":
        figure = plots.flight_3d(study, points or 0, labels, seed, names=names)
    elif kind in against_time:
        figure = against_time[kind](study, points or 0, labels, seed, slots=slots, names=names)
    elif labels and len(labels) > 1:
        raise InputError(f"a plot of the {kind} shows one run; choose one of {', '.join(labels)}")
    elif kind == "allocation":
        figure = plots.allocation(
            study, points or 0, labels[0] if labels else None, seed, slots=slots, names=names
        )
    else:
        figure = _convergence(study, (points or 0, labels[0] if labels else None, seed), slot)
    plots.save(plots.adjust(figure, **look), output)


def view(
    files: ResultFiles,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="PATH", help="An .html file.")],
    point: Points = None,
    scheduler: Schedulers = None,
    seed: Seed = None,
    slots: Slots = None,
    name: Names = None,
) -> None:
    """Write a page on which one seed's runs can be turned and played. It needs no network."""
    from results.viewer import page

    chosen = common.point_selection(point) or 0, scheduler or None, seed
    page.view(
        common.open_study(files), output, *chosen, slots=slots, names=common.given_names(name)
    )
