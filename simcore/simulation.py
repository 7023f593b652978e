"""One run in this process, from a scenario and a scheduler as a user names them."""

from collections.abc import Iterable
from typing import Any

from models.errors import InputError
from scenarios.loader import single_point
from scenarios.values import parse_seeds
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.world import World
from schedulers.base import Scheduler
from schedulers.edge import refusal
from simcore.candidates import first_slot, instance_for
from simcore.engine import Engine, Observer
from simcore.warmup import compile_for, ensure_compiled


class Simulation(Engine):
    """One run: a scenario without a sweep, a scheduler (an instance, class or name) and a seed.

    Add processes to `env`, whose clock counts slots, and callables to `observers`; then `run`.
    A bad decision raises `ConstraintError`, and a scheduler's own exception passes through.

    Args:
        scenario: Anything that `scenarios.load` takes, without a sweep.
        scheduler: A name, a class or an instance.
        seed: It decides the layout, the fading and the packets.
        observers: Functions that are called with each finished `Slot`.
    """

    def __init__(
        self,
        scenario: Any = "paper",
        scheduler: Any = "jmstp",
        seed: int = 0,
        observers: Iterable[Observer] = (),
    ) -> None:
        settings, seed = single_point(scenario), int(parse_seeds([seed])[0])
        ensure_compiled("solvers", [settings])
        if not isinstance(scheduler, Scheduler):
            scheduler = instance_for(scheduler, settings)
        elif settings.uav.count > 1 and (reason := refusal(scheduler, first_slot(settings))):
            raise InputError(f"{type(scheduler).__name__} cannot run this scenario: {reason}")
        compile_for(scheduler, [settings])
        super().__init__(World(Deployment(settings), seed), scheduler, observers)
