"""What a set of results is about, and whether two sets belong together."""

import hashlib
import json
import shlex
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from models.units import Ints
from results.storage import points, shared_values
from results.storage.errata import ERRATA
from results.storage.migration import FIRST_RELEASE, upgraded_scenario, upgraded_source
from results.storage.points import Sweep, changes
from results.storage.provenance import is_comparable, is_same_source, joined_source

_SHOWN_DIFFERENCES = 5


def stretches(values: Ints) -> list[slice]:
    """The stretches in which each value is one more than the last."""
    edges = [0, *(np.flatnonzero(np.diff(values) != 1) + 1).tolist(), len(values)]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def seeds_text(seeds: Ints) -> str:
    return ",".join(f"{seeds[part.start]}:{seeds[part.stop - 1] + 1}" for part in stretches(seeds))


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:32]


def _listed(differences: Iterable[str]) -> str | None:
    return "; ".join(list(dict.fromkeys(differences))[:_SHOWN_DIFFERENCES]) or None


@dataclass(frozen=True, eq=False)
class Header:
    record: str
    seeds: Ints
    schedulers: dict[str, dict[str, Any]]  # by label: see `provenance`
    sweeps: list[Sweep]  # by point
    scenarios: list[dict[str, Any]]  # by point; `schedulers` holds each label's use and options
    inputs: dict[str, str] = field(default_factory=dict)  # checksums of users' files, by path
    given: dict[str, Any] | None = None  # the keys that the user set and did not sweep, if known

    def comparable(self, point: int, labels: Iterable[str], by: str = "logic") -> dict[str, Any]:
        """A scenario with these schedulers' options. Their code is compared apart.

        A loss table depends on the point, so between points it is compared ``by`` its "source".
        """
        scenario = self.scenarios[point]
        options = {
            label: {**scenario["schedulers"][label], "use": None} for label in sorted(labels)
        }
        parts = {key: part.get(by, part["logic"]) for key, part in scenario["parts"].items()}
        return {**scenario, "schedulers": options, "parts": parts}

    def _has_another_version_of_a_file(self, other: "Header") -> bool:
        return any(other.inputs.get(path, own) != own for path, own in self.inputs.items())

    def unexplained(
        self,
        other: "Header",
        numbers: Iterable[int],
        labels: Collection[str],
        swept: Collection[str],
        set_apart: Collection[str] = (),
    ) -> Iterator[str]:
        """How some points of the other differ from these, beyond what their swept values do."""
        set_apart = {
            *set_apart,
            *points.set_apart(self.given, other.given) - points.spellings(swept),
            *(points.FILES if self._has_another_version_of_a_file(other) else ()),
        }
        witnesses = points.Witnesses(self.sweeps, set_apart)
        for point in numbers:
            sweep, theirs = other.sweeps[point], other.comparable(point, labels, by="source")
            for own in witnesses.of(sweep):
                varied = points.varied(self.sweeps[own], sweep, swept)
                ours = self.comparable(own, labels, by="source")
                yield from points.unexplained(ours, theirs, varied, set_apart)

    def _with_keys_of(self, other: "Header") -> "Header":
        """With the keys that only the other sweeps, if it has the value that they have here."""
        missing = [key for key in other.sweeps[0] if key not in self.sweeps[0]]
        if not missing:
            return self
        labels = self.schedulers.keys() & other.schedulers.keys()
        numbers = {points.mark(sweep): point for point, sweep in enumerate(other.sweeps)}

        def is_there(point: int, fixed: Sweep) -> bool:
            there = numbers.get(points.mark(self.sweeps[point] | fixed))
            own = self.comparable(point, labels)
            return there is not None and not any(changes(own, other.comparable(there, labels)))

        for point, sweep in enumerate(other.sweeps):
            fixed = {key: sweep[key] for key in missing}
            if (
                all(is_there(own, fixed) for own in range(len(self.sweeps)))
                or points.were_given(fixed, self.given)
                or not any(self.unexplained(other, [point], labels, self.sweeps[0], missing))
            ):
                return replace(self, sweeps=[each | fixed for each in self.sweeps])
        return self

    def _to_explain(self, numbers: list[int | None]) -> list[int]:
        """The new points among `_aligned` ones, unless they come with all of the old ones."""
        new = [point for point, number in enumerate(numbers) if number is None]
        return new if len(numbers) - len(new) < len(self.sweeps) else []

    def _given_with(self, new: "Header", numbers: list[int | None]) -> dict[str, Any] | None:
        if self.given is None or len(numbers) - numbers.count(None) == len(self.sweeps):
            return new.given
        apart = points.set_apart(self.given, new.given) if None in numbers else ()
        return self.given | dict.fromkeys(apart, points.IN_SEVERAL_WAYS)

    def _aligned(self, other: "Header") -> tuple["Header", "Header", list[int | None]]:
        """Both with the same swept keys if they can be, and each of the other's points here."""
        own, other = self._with_keys_of(other), other._with_keys_of(self)
        numbers = {points.mark(sweep): point for point, sweep in enumerate(own.sweeps)}
        return own, other, [numbers.get(points.mark(sweep)) for sweep in other.sweeps]

    def numbers_of(self, part: "Header") -> list[int]:
        """The number here of each point of a header that was joined into this one."""
        numbers = self._aligned(part)[2]
        assert None not in numbers
        return [number or 0 for number in numbers]

    def conflict(self, new: "Header") -> str | None:
        """How the scenario of ``new`` results differs from that of these, if it does."""
        old, new, numbers = self._aligned(new)
        labels = old.schedulers.keys() & new.schedulers.keys()
        found = list(changes(old.record, new.record, key="the record level"))
        if unshared := old.sweeps[0].keys() ^ new.sweeps[0].keys():
            before, now = [
                {
                    key: list({repr(p[key]): p[key] for p in sweeps}.values())
                    for key in unshared & sweeps[0].keys()
                }
                for sweeps in (old.sweeps, new.sweeps)
            ]
            found += [f"the sweep of {change}" for change in changes(before, now)]
            numbers = []
        for point, number in enumerate(numbers):
            if number is not None:
                found += changes(old.comparable(number, labels), new.comparable(point, labels))
        found += old.unexplained(new, old._to_explain(numbers), labels, old.sweeps[0])
        return _listed(found)

    def taken_on_trust(self, new: "Header") -> str | None:
        """A note, if files that do not say what was set differ in what the sweep may explain."""
        if self.given is not None and new.given is not None:
            return None
        old, new, numbers = self._aligned(new)
        swept, added = old.sweeps[0], old._to_explain(numbers)
        following = points.set_by(swept) - points.spellings(swept)
        found = _listed(old.unexplained(new, added, (), swept, following))
        return found and (
            "Files of uavrelay 0.2.0 and earlier do not say which keys were set, so this is taken "
            f"to follow from the sweep: {found}."
        )

    def edited(self, new: "Header") -> list[str]:
        """The schedulers whose source is known to differ in more than comments."""
        return [
            label
            for label, source in new.schedulers.items()
            if (old := self.schedulers.get(label))
            and is_comparable(old, source)
            and not is_same_source(old, source)
        ]

    def _options_at(self, label: str, sweep: Sweep) -> dict[str, Any]:
        """A scheduler's table at a point that it was not run for."""
        start = f"schedulers.{label}."
        swept = {key.removeprefix(start): v for key, v in sweep.items() if key.startswith(start)}
        return self.scenarios[0]["schedulers"][label] | swept

    def grown_by(self, new: "Header") -> "Header":
        """Points keep their numbers, and the new ones follow. The new schedulers come first."""
        old, new, numbers = self._aligned(new)
        sweeps, scenarios = list(old.sweeps), list(old.scenarios)
        for sweep, scenario, number in zip(new.sweeps, new.scenarios, numbers, strict=True):
            if number is None:
                sweeps.append({key: sweep[key] for key in sweeps[0]})
                scenarios.append(scenario)
            else:
                tables = scenarios[number]["schedulers"] | scenario["schedulers"]
                scenarios[number] = {**scenario, "schedulers": tables}
        labels = new.schedulers | old.schedulers
        homes = {label: new if label in new.schedulers else old for label in labels}
        for point, (sweep, scenario) in enumerate(zip(sweeps, scenarios, strict=True)):
            own = scenario["schedulers"]
            tables = {
                label: own.get(label) or home._options_at(label, sweep)
                for label, home in homes.items()
            }
            scenarios[point] = {**scenario, "schedulers": tables}
        sources = old.schedulers | new.schedulers
        schedulers = {
            label: joined_source(sources[label], old.schedulers.get(label, sources[label]))
            for label in homes
        }
        seeds = (
            old.seeds if np.array_equal(old.seeds, new.seeds) else np.union1d(old.seeds, new.seeds)
        )
        given, swept = old._given_with(new, numbers), points.spellings(sweeps[0])
        given = given and {key: value for key, value in given.items() if key not in swept}
        inputs = old.inputs | new.inputs
        return Header(old.record, seeds, schedulers, sweeps, scenarios, inputs, given)

    def relabelled(self, labels: Mapping[str, str]) -> "Header":
        """With these schedulers only, in this order, each under its new label."""
        scenarios = [
            {**each, "schedulers": {new: each["schedulers"][old] for old, new in labels.items()}}
            for each in self.scenarios
        ]
        schedulers = {new: self.schedulers[old] for old, new in labels.items()}
        return replace(self, schedulers=schedulers, scenarios=scenarios)

    def without(self, labels: Collection[str]) -> "Header":
        return self.relabelled({each: each for each in self.schedulers if each not in labels})

    def at_level(self, record: str) -> "Header":
        return replace(self, record=record)

    def at_points(self, numbers: list[int]) -> "Header":
        sweeps, scenarios = ([each[n] for n in numbers] for each in (self.sweeps, self.scenarios))
        return replace(self, sweeps=sweeps, scenarios=scenarios)

    def twins(self) -> dict[tuple[int, str], list[int]]:
        """By point and label, all points at which it is the same run, if there are others.

        That is so where a sweep differs only in the options of other schedulers.
        """
        if not any(key.startswith("schedulers.") for key in self.sweeps[0]):
            return {}
        groups: dict[tuple[str, str], list[int]] = {}
        for label in self.schedulers:
            for point in range(len(self.sweeps)):
                groups.setdefault((label, _digest(self.comparable(point, [label]))), []).append(
                    point
                )
        return {(p, label): same for (label, _), same in groups.items() for p in same if same[1:]}

    def setup(self, numbers: list[int]) -> str:
        """A digest of all that decides a run, besides its seed, and of the points' numbers."""
        logic = {label: source["logic"] for label, source in self.schedulers.items()}
        scenarios = [self.comparable(point, logic) for point in range(len(self.sweeps))]
        return _digest([self.record, logic, shared_values.stored_once(scenarios), numbers])

    def marked_mixed(self, label: str, cause: str, allowed: bool) -> "Header":
        """With the fact that this scheduler's runs may be of more than one behaviour."""
        source = self.schedulers[label]
        marked = joined_source({**source, "mixed": [cause], "allow_mixed": allowed}, source)
        return replace(self, schedulers=self.schedulers | {label: marked})

    def mixed(self) -> list[str]:
        """A warning for each scheduler that is so marked."""
        return [
            f"The runs of {label} may be of more than one behaviour"
            + (" (--allow-mixed)" if source["allow_mixed"] else "")
            + f": {'; '.join(source['mixed'])}."
            for label, source in self.schedulers.items()
            if source["mixed"]
        ]

    def spoiled(self) -> list[str]:
        """A warning for each fault of an earlier release that some of these runs have."""
        found = []
        for name, erratum in ERRATA.items():
            labels = [label for label, each in self.schedulers.items() if name in each["spoiled"]]
            if labels:
                redo = " ".join(f"--redo {shlex.quote(label)}" for label in labels)
                found.append(
                    f"Runs of {', '.join(labels)} are spoiled: {erratum.cause}. To mend them, give "
                    f"the command that made this file again, with {redo}"
                )
        return found

    def adds_nothing_to(self, stored: "Header") -> bool:
        """Whether a file with that header need not be written again for the sake of this one."""

        def same_history(own: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
            same_code = other["code"] in (own["code"], [FIRST_RELEASE])
            return same_code and all(own[key] == other[key] for key in ("mixed", "allow_mixed"))

        same_axes = (
            list(self.schedulers) == list(stored.schedulers) and self.sweeps == stored.sweeps
        )
        return same_axes and all(
            map(same_history, self.schedulers.values(), stored.schedulers.values())
        )

    def places(self, seeds: Ints) -> tuple[Ints, np.ndarray]:
        """Where each of these seeds is on the seed axis, and whether it is there at all."""
        at = np.minimum(np.searchsorted(self.seeds, seeds), len(self.seeds) - 1)
        return at, self.seeds[at] == seeds

    def to_json(self) -> str:
        short = {
            "seeds": seeds_text(self.seeds),
            "scenarios": shared_values.stored_once(self.scenarios),
        }
        return json.dumps(vars(self) | short)

    @classmethod
    def from_json(cls, text: str) -> "Header":
        fields = json.loads(text)
        spans = [np.arange(*map(int, span.split(":"))) for span in fields["seeds"].split(",")]
        return cls(**fields | {"seeds": np.concatenate(spans)}).upgraded()

    def upgraded(self) -> "Header":
        """In today's terms, whichever release stored it."""
        scenarios = [
            upgraded_scenario(scenario) for scenario in shared_values.restored(self.scenarios)
        ]
        schedulers = {
            label: upgraded_source(source, scenarios) for label, source in self.schedulers.items()
        }
        return replace(self, schedulers=schedulers, scenarios=scenarios)
