"""What a scheduler records in one run, checked so that a result file can hold it."""

import numpy as np

from models.slot.finished import Recorded
from models.units import Floats
from scenarios.schema import Settings

_MOST_NAMES = 2000
# Of what is recorded before a run.
_MOST_AXES, _MOST_VALUES = 4, 1_000_000


class Diagnostics:
    def __init__(self, settings: Settings) -> None:
        self._ues, self._subchannels = settings.ues.count, settings.radio.subchannels
        self._uavs = settings.uav.count
        self._lengths: dict[str, int | None] = {}
        self.solver_failures = 0.0
        self.of_run: Recorded = {}

    def _length(self, recorded: Recorded, name: str, value: Floats) -> int | None:
        """An array of one value that fits no axis becomes a number, which has no length."""
        if value.size == 1 and 1 not in (self._ues, self._subchannels):
            recorded[name] = value.item()
            return None
        if value.ndim > 1 and value.size > 1:
            raise TypeError(
                f"in a slot, record({name}=...) takes one number, or one for each UE or subchannel "
                f"or UAV; got the shape {value.shape}"
            )
        if value.size not in (self._ues, self._subchannels, self._uavs):
            raise ValueError(
                f"record({name}=...) got {value.size} values; it takes a number, or one for each "
                f"of the {self._ues} UEs or of the {self._subchannels} subchannels"
                + f" or of the {self._uavs} UAVs"
                * (self._uavs > 1)
            )
        recorded[name] = value.ravel()
        return value.size

    def take_for_run(self, recorded: Recorded) -> None:
        for name, value in recorded.items():
            if np.ndim(value) > _MOST_AXES:
                raise ValueError(
                    f"record({name}=...) got the shape {np.shape(value)}; the limit is "
                    f"{_MOST_AXES} axes"
                )
        count = sum(map(np.size, recorded.values()))
        if count > _MOST_VALUES or len(recorded) > _MOST_NAMES:
            raise ValueError(
                f"record() got {count:,} values under {len(recorded):,} names before the run; the "
                f"limits are {_MOST_VALUES:,} and {_MOST_NAMES:,}"
            )
        self.of_run = recorded
        self.solver_failures += float(recorded.get("solver_failures", 0.0))

    def take(self, recorded: Recorded) -> None:
        for name, value in recorded.items():
            length = None if isinstance(value, float) else self._length(recorded, name, value)
            if self._lengths.setdefault(name, length) != length:
                raise ValueError(f"record({name}=...) got another shape than in an earlier slot")
        if len(self._lengths) > _MOST_NAMES:
            raise ValueError(
                f"record() got {len(self._lengths):,} names in one run, each to be a dataset; "
                f"the limit is {_MOST_NAMES:,}"
            )
        self.solver_failures += float(recorded.get("solver_failures", 0.0))
