"""What a set of results is about, and whether two sets belong together."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from models.units import Ints
from results.storage.migration import FIRST_RELEASE, upgraded_scenario, upgraded_source

_SHOWN_DIFFERENCES = 5


def _shown(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _changes(there: Any, here: Any, key: str) -> Iterator[str]:
    if isinstance(there, dict) and isinstance(here, dict):
        for name in there | here:
            yield from _changes(there.get(name), here.get(name), f"{key}.{name}".lstrip("."))
    elif key.startswith("parts.") and there != here:
        change = "has changed" if there and here else "is new" if here else "is gone"
        yield f"the function for {key.removeprefix('parts.')} {change}"
    elif there != here and repr(there) != repr(here):
        if isinstance(there, list) and isinstance(here, list) and len(there) == len(here) > 3:
            at = next(index for index, value in enumerate(there) if value != here[index])
            key, there, here = f"{key}[{at}]", there[at], here[at]
        yield f"{key} was {_shown(there)} and is now {_shown(here)}"


def stretches(values: Ints) -> list[slice]:
    """The stretches in which each value is one more than the last."""
    edges = [0, *(np.flatnonzero(np.diff(values) != 1) + 1).tolist(), len(values)]
    return [slice(start, stop) for start, stop in pairwise(edges) if stop > start]


def seeds_text(seeds: Ints) -> str:
    return ",".join(f"{seeds[part.start]}:{seeds[part.stop - 1] + 1}" for part in stretches(seeds))


def is_comparable(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    """Whether two schedulers' ``logic`` was taken in the same way, so that a difference counts."""
    pythons = {source.get("python") for source in (first, second)} - {None}
    return bool(first["logic"] and second["logic"]) and len(pythons) < 2


def is_same_source(first: Mapping[str, Any], second: Mapping[str, Any]) -> bool:
    same_logic = is_comparable(first, second) and first["logic"] == second["logic"]
    return same_logic or first["fingerprint"] == second["fingerprint"]


def _joined_source(own: Mapping[str, Any], other: Mapping[str, Any]) -> dict[str, Any]:
    histories = {name: list(dict.fromkeys(other[name] + own[name])) for name in ("code", "mixed")}
    return {**own, **histories, "allow_mixed": own["allow_mixed"] or other["allow_mixed"]}


@dataclass(frozen=True, eq=False)
class Header:
    record: str
    seeds: Ints
    schedulers: dict[str, dict[str, Any]]  # by label, as docs/result-files.md lists
    sweeps: list[dict[str, Any]]  # by point
    scenarios: list[dict[str, Any]]  # by point; `schedulers` holds each label's use and options
    inputs: dict[str, str] = field(default_factory=dict)  # checksums of users' files, by path

    def _comparable(self, point: int, labels: set[str]) -> dict[str, Any]:
        """A scenario with these schedulers' options. Their code is compared apart."""
        tables = self.scenarios[point]["schedulers"]
        options = {label: {**tables[label], "use": None} for label in sorted(labels)}
        parts = {key: part["logic"] for key, part in self.scenarios[point]["parts"].items()}
        return {**self.scenarios[point], "schedulers": options, "parts": parts}

    def conflict(self, new: "Header") -> str | None:
        """How the scenario of ``new`` results differs from that of these, if it does."""
        common = self.schedulers.keys() & new.schedulers.keys()
        found = list(_changes(self.record, new.record, "the record level"))
        if self.sweeps != new.sweeps:
            before, now = [
                {key: list({repr(p[key]): p[key] for p in sweeps}.values()) for key in sweeps[0]}
                for sweeps in (self.sweeps, new.sweeps)
            ]
            changes = [f"the sweep of {change}" for change in _changes(before, now, "")]
            found += changes or ["the swept keys are in another order"]
        else:
            for point in range(len(self.sweeps)):
                found += _changes(
                    self._comparable(point, common), new._comparable(point, common), ""
                )
        return "; ".join(list(dict.fromkeys(found))[:_SHOWN_DIFFERENCES]) or None

    def edited(self, new: "Header") -> list[str]:
        """The schedulers whose source is known to differ in more than comments."""
        return [
            label
            for label, source in new.schedulers.items()
            if (old := self.schedulers.get(label))
            and is_comparable(old, source)
            and not is_same_source(old, source)
        ]

    def setup(self) -> str:
        """A digest of all that decides a run of these schedulers, besides its seed."""
        labels = set(self.schedulers)
        logic = {label: source["logic"] for label, source in self.schedulers.items()}
        scenarios = [self._comparable(point, labels) for point in range(len(self.sweeps))]
        text = json.dumps([self.record, logic, scenarios], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def marked_mixed(self, label: str, cause: str, allowed: bool) -> "Header":
        """With the fact that this scheduler's runs may be of more than one behaviour."""
        source = self.schedulers[label]
        marked = _joined_source({**source, "mixed": [cause], "allow_mixed": allowed}, source)
        return replace(self, schedulers=self.schedulers | {label: marked})

    def mixed(self) -> list[str]:
        """A warning for each scheduler that is so marked."""
        return [
            f"The runs of {label} may be of more than one behaviour"
            + " (--allow-mixed)" * source["allow_mixed"]
            + f": {'; '.join(source['mixed'])}."
            for label, source in self.schedulers.items()
            if source["mixed"]
        ]

    def adds_nothing_to(self, stored: "Header") -> bool:
        """Whether a file with that header need not be written again for the sake of this one."""

        def same_history(own: Mapping[str, Any], other: Mapping[str, Any]) -> bool:
            same_code = other["code"] in (own["code"], [FIRST_RELEASE])
            return same_code and all(own[key] == other[key] for key in ("mixed", "allow_mixed"))

        return list(self.schedulers) == list(stored.schedulers) and all(
            map(same_history, self.schedulers.values(), stored.schedulers.values())
        )

    def joined(self, other: "Header") -> "Header":
        """These seeds and schedulers, and then the other's."""

        def union(first: Mapping[str, Any], second: Mapping[str, Any]) -> dict[str, Any]:
            return {**first, **second, **first}

        scenarios = [
            {**own, "schedulers": union(own["schedulers"], others["schedulers"])}
            for own, others in zip(self.scenarios, other.scenarios, strict=True)
        ]
        same = np.array_equal(self.seeds, other.seeds)
        seeds = self.seeds if same else np.union1d(self.seeds, other.seeds)
        schedulers = {
            label: _joined_source(source, other.schedulers.get(label, source))
            for label, source in union(self.schedulers, other.schedulers).items()
        }
        inputs = other.inputs | self.inputs
        return Header(self.record, seeds, schedulers, self.sweeps, scenarios, inputs)

    def narrowed(self, labels: list[str], seeds: Ints) -> "Header":
        scenarios = [
            {**scenario, "schedulers": {label: scenario["schedulers"][label] for label in labels}}
            for scenario in self.scenarios
        ]
        schedulers = {label: self.schedulers[label] for label in labels}
        return replace(self, seeds=seeds, schedulers=schedulers, scenarios=scenarios)

    def places(self, seeds: Ints) -> tuple[Ints, np.ndarray]:
        """Where each of these seeds is on the seed axis, and whether it is there at all."""
        at = np.minimum(np.searchsorted(self.seeds, seeds), len(self.seeds) - 1)
        return at, self.seeds[at] == seeds

    def to_json(self) -> str:
        return json.dumps(vars(self) | {"seeds": seeds_text(self.seeds)})

    @classmethod
    def from_json(cls, text: str) -> "Header":
        fields = json.loads(text)
        spans = [np.arange(*map(int, span.split(":"))) for span in fields["seeds"].split(",")]
        return cls(**fields | {"seeds": np.concatenate(spans)}).upgraded()

    def upgraded(self) -> "Header":
        """In today's terms, whichever release stored it."""
        schedulers = {label: upgraded_source(source) for label, source in self.schedulers.items()}
        scenarios = [upgraded_scenario(scenario) for scenario in self.scenarios]
        return replace(self, schedulers=schedulers, scenarios=scenarios)
