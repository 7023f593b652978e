"""What a set of results is about, and whether two sets belong together."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from models.units import Ints

_SHOWN_DIFFERENCES = 5


def _shown(value: Any) -> str:
    text = "unset" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 60 else text[:57] + "..."


def _changes(there: Any, here: Any, key: str) -> Iterator[str]:
    if isinstance(there, dict) and isinstance(here, dict):
        for name in there | here:
            yield from _changes(there.get(name), here.get(name), f"{key}.{name}".lstrip("."))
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


@dataclass(frozen=True, eq=False)
class Header:
    record: str
    seeds: Ints
    schedulers: dict[str, dict[str, Any]]  # by label: location, fingerprint, uses_relay
    sweeps: list[dict[str, Any]]  # by point
    scenarios: list[dict[str, Any]]  # by point; `schedulers` holds each label's use and options

    def _comparable(self, point: int, labels: set[str]) -> dict[str, Any]:
        """A scenario with these schedulers' options. Their code is compared by fingerprint."""
        tables = self.scenarios[point]["schedulers"]
        options = {label: {**tables[label], "use": None} for label in sorted(labels)}
        return {**self.scenarios[point], "schedulers": options}

    def conflict(self, new: "Header") -> str | None:
        """Why ``new`` results cannot join these, if they cannot."""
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
        for label in sorted(common):
            codes = (header.schedulers[label]["fingerprint"] for header in (self, new))
            if len(set(codes)) > 1:
                found.append(f"the source of scheduler {label} has changed")
        return "; ".join(list(dict.fromkeys(found))[:_SHOWN_DIFFERENCES]) or None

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
        schedulers = union(self.schedulers, other.schedulers)
        return replace(self, seeds=seeds, schedulers=schedulers, scenarios=scenarios)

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
        return cls(**fields | {"seeds": np.concatenate(spans)})
