"""The command that shows a scenario before anything runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from models.errors import InputError, note
from simcore.cli import common
from simcore.cli.common import Changes, ScenarioName, Seed

if TYPE_CHECKING:
    from scenarios.from_files.files import Reading
    from scenarios.schema import Settings


def _limits(settings: "Settings") -> list[str]:
    uav = settings.uav
    limits = {
        "climb {:g} m/s": uav.max_climb_mps,
        "descent {:g} m/s": uav.max_descent_mps,
        "acceleration {:g} m/s^2": uav.max_acceleration_mps2,
        "battery {:g} J": uav.battery_j,
        "{} no-fly zone(s)": len(uav.no_fly or ()),
        "an end point": uav.end_m,
    }
    given = [text.format(value) for text, value in limits.items() if value]
    return [f"Limits: {'; '.join(given)}"] if given else []


def _links(settings: "Settings") -> list[str]:
    unusual = {
        "the downlink": settings.radio.direction == "downlink",
        "every station may use every subchannel": settings.radio.reuse,
        "no BS": not settings.cell.has_bs,
    }
    given = [text for text, holds in unusual.items() if holds]
    return [f"Links: {'; '.join(given)}"] if given else []


def _task(settings: "Settings") -> list[str]:
    traffic, goal = settings.traffic, settings.goal
    unusual = {
        f"the goal is {goal.metric}": goal != type(goal)(),
        f"{traffic.model} traffic": traffic.model != "full-buffer",
        "least rates": settings.ues.min_rate_bps_hz is not None,
        "a free start": settings.uav.has_free_start,
    }
    given = [text for text, holds in unusual.items() if holds]
    return [f"Task: {'; '.join(given)}"] if given else []


def _outline(settings: "Settings", reading: "Reading") -> list[str]:
    from scenarios.from_files.cell_frame import extent, rounded

    ues, uav, time = settings.ues, settings.uav, settings.time
    moves = "along their tracks" if "ues.positions" in settings.parts else ues.mobility
    flight = f"steered by the scheduler, at up to {uav.max_speed_mps:g} m/s"
    routes = [
        f"a route of {rounded(knots[-1, 0])} s, {extent(knots[:, 1:])}"
        for knots in reading.whole_routes
    ]
    name = (
        "UAV" if uav.count == 1 else f"{uav.count} UAVs, at least {uav.min_separation_m:g} m apart"
    )
    return [
        f"UEs: {ues.count:,}; {'listed' if ues.positions else ues.placement}; {moves}",
        f"{name}: {'; '.join(routes) or flight}; no lower than {uav.min_altitude_m:g} m",
        *_limits(settings),
        *_links(settings),
        *_task(settings),
        f"Run: {time.slots:,} slot(s) of {time.slot_s:g} s, {settings.radio.subchannels} "
        "subchannel(s)",
    ]


def show(
    scenario: ScenarioName = "paper",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="PATH", help="Draw the map there.")
    ] = None,
    set_: Changes = None,
    point: Annotated[int, typer.Option(metavar="N", help="The point of the sweep, from 0.")] = 0,
    seed: Seed = None,
    coverage_from: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Colour the map by coverage from there.")
    ] = None,
) -> None:
    """Say how a scenario's files are read, and draw it."""
    import scenarios
    from scenarios.values import parse_seeds

    loaded = scenarios.load(scenario, common.typed_values(set_, "--set"))
    if point not in range(len(loaded.points)):
        raise InputError(f"--point {point}: the points are 0 to {len(loaded.points) - 1}")
    if coverage_from is not None and output is None:
        raise InputError("--coverage-from draws a map; say where with -o map.png")
    if seed is not None:
        parse_seeds([seed])
    for text in loaded.readings[point].notes.values():
        if text not in loaded.notes:
            note(f"At point {point}, {text}")
    print(*_outline(loaded.points[point].settings, loaded.readings[point]), sep="\n")
    if output is not None:
        from results import plots

        plots.save(plots.scenario_map(loaded, point, seed, coverage_from_m=coverage_from), output)
