"""From what a user calls the schedulers of a campaign to checked plugins and their options."""

import copy
import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from models.errors import InputError, named_error
from models.plugins.references import Plugin
from models.slot.context import SlotContext
from results.storage.migration import upgraded_source
from scenarios.schema import Settings
from scenarios.values import labelled
from scenarios.worlds.deployment import Deployment
from scenarios.worlds.steps import SlotSteps
from scenarios.worlds.world import World
from schedulers.base import ConstraintError, Scheduler
from schedulers.edge import refusal
from schedulers.kernel_groups import KERNEL_GROUPS
from schedulers.registry import check_options, find, load_class
from simcore.identity import code_identity


class Refusal(InputError):
    """Its arguments are a scheduler's label, and the reason that it gives."""

    def __str__(self) -> str:
        return "scheduler {} cannot run this scenario: {}".format(*self.args)

    @property
    def reason(self) -> str:
        return str(self.args[1])


class Candidate(NamedTuple):
    label: str
    plugin: Plugin
    cls: type[Scheduler]
    alias: str | None = None  # what the scenario calls it, if the result file has another label

    def options(self, settings: Settings) -> dict[str, Any]:
        table = settings.schedulers.get(self.label) or settings.schedulers.get(self.alias or "", {})
        # A copy, since a constructor may change what it is given.
        return copy.deepcopy({name: value for name, value in table.items() if name != "use"})

    @property
    def source(self) -> dict[str, Any]:
        """What a result file says about this scheduler's code."""
        plugin = self.plugin
        source = {
            "location": plugin.location,
            "fingerprint": plugin.fingerprint,
            "logic": plugin.logic,
            "code": [code_identity()],
            "uses_relay": bool(self.cls.uses_relay),
        }
        # The logic of a class in a script comes from its byte code.
        return upgraded_source(source) | (
            {} if plugin.location else {"python": sys.implementation.cache_tag}
        )


def label_of(scheduler: Any) -> str:
    return (
        scheduler if isinstance(scheduler, str) else getattr(scheduler, "__name__", repr(scheduler))
    )


def candidate(scheduler: Any, settings: Settings, label: str | None = None) -> Candidate:
    """``scheduler`` is a label from the scenario, or anything that the registry finds."""
    label = label_of(scheduler) if label is None else label
    if not label.strip() or "\0" in label:
        raise InputError(f"{label!r} cannot label a scheduler")
    if isinstance(scheduler, str):
        scheduler = settings.schedulers.get(scheduler, {}).get("use", scheduler)
    plugin = find(scheduler, tuple(name for name in settings.schedulers if name != label))
    return Candidate(label, plugin, load_class(plugin) if isinstance(scheduler, str) else scheduler)


def first_slot(settings: Settings) -> SlotContext:
    return SlotSteps(World(Deployment(settings), 0)).next_slot()


def check_rules(settings: Settings) -> None:
    """Try a user's rules on a first slot. They may refuse its idle decision, but must not break."""
    if settings.rules():
        steps = SlotSteps(World(Deployment(settings), 0))
        context = steps.next_slot()
        try:
            steps.close(context, context.idle())
        except ConstraintError:
            pass
        except (RuntimeError, TypeError) as error:
            raise InputError(f"{error}, on a decision that serves nobody") from error


def check_declarations(candidate: Candidate, settings: Settings) -> None:
    label, cls = candidate.label, candidate.cls
    check_options(label, cls, candidate.options(settings))
    if not isinstance(cls.compiles, tuple | list) or not set(cls.compiles) <= KERNEL_GROUPS.keys():
        raise InputError(
            f"scheduler {label} has compiles = {cls.compiles!r:.60}; that is a tuple of some of: "
            + ", ".join(KERNEL_GROUPS)
        )


def check_candidate(candidate: Candidate, settings: Settings) -> None:
    """Refuse bad options, and a scenario that the scheduler says it cannot run."""
    label, cls, options = candidate.label, candidate.cls, candidate.options(settings)
    check_declarations(candidate, settings)
    try:
        json.dumps(options)
    except TypeError as error:
        raise InputError(f"the options of scheduler {label} cannot be stored: {error}") from None
    if (
        not options
        and cls.check_scenario is Scheduler.check_scenario
        and (cls.handles_fleets or settings.uav.count == 1)
    ):
        return
    try:
        reason = refusal(cls(**candidate.options(settings)), first_slot(settings))
    except (Exception, SystemExit) as error:
        given = ", ".join(f"{name} = {value!r}" for name, value in options.items()) or "no options"
        raise InputError(f"scheduler {label} with {given}: {named_error(error)}") from error
    if reason:
        raise Refusal(label, reason)


def candidates_for(
    schedulers: Sequence[Any] | Mapping[str, Any], points: Sequence[Settings]
) -> list[Candidate]:
    """The candidates of a campaign, checked at every point."""
    first = points[0]

    def parted(given: Any) -> tuple[str | None, Any]:
        return (
            (None, given)
            if isinstance(given, str) and given in first.schedulers
            else labelled(given)
        )

    if isinstance(schedulers, Mapping):
        candidates = [candidate(scheduler, first, label) for label, scheduler in schedulers.items()]
    else:
        candidates = [
            candidate(scheduler, first, label) for label, scheduler in map(parted, schedulers)
        ]
    labels = [each.label for each in candidates]
    if not labels:
        raise InputError("there is no scheduler to run")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(f"scheduler {label} is given twice")
    for label in dict.fromkeys(label for point in points for label in point.schedulers):
        table = first.schedulers.get(label, {})
        if any(point.schedulers.get(label, {}).get("use") != table.get("use") for point in points):
            raise InputError(
                f"schedulers.{label}.use cannot be swept; run several schedulers instead"
            )
        # Options for a scheduler that is not run are harmless, unless its name is a typo.
        if label not in labels and "use" not in table and ":" not in label:
            find(label, tuple(labels))
    for settings in points:
        check_rules(settings)
        for each in candidates:
            check_candidate(each, settings)
    return candidates


def instance_for(scheduler: Any, settings: Settings) -> Scheduler:
    """A new instance in this process, with its options from the scenario."""
    if isinstance(scheduler, type) and issubclass(scheduler, Scheduler):
        chosen = Candidate(scheduler.__name__, Plugin(None, ""), scheduler)
    else:
        chosen = candidate(scheduler, settings)
    check_candidate(chosen, settings)
    return chosen.cls(**chosen.options(settings))
