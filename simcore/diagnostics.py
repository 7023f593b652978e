"""What a scheduler records in one run, checked so that a result file can hold it."""

from models.slot.finished import Recorded
from models.units import Floats
from scenarios.schema import Settings

_MOST_NAMES = 2000


class Diagnostics:
    def __init__(self, settings: Settings) -> None:
        self._ues, self._subchannels = settings.ues.count, settings.radio.subchannels
        self._lengths: dict[str, int | None] = {}
        self.solver_failures = 0.0

    def _length(self, recorded: Recorded, name: str, value: Floats) -> int | None:
        """An array of one value that fits no axis becomes a number, which has no length."""
        if len(value) in (self._ues, self._subchannels):
            return len(value)
        if len(value) != 1:
            raise ValueError(
                f"record({name}=...) got {len(value)} values; it takes a number, or one for each "
                f"of the {self._ues} UEs or of the {self._subchannels} subchannels"
            )
        recorded[name] = float(value[0])
        return None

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
