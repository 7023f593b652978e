"""Playing stored decisions back against the regenerated world."""

from collections.abc import Iterator

from models.slot.check import checked
from models.slot.ledger import Slot
from models.slot.problem import Choice
from models.slot.state import Decision
from results.storage.layout import Arrays
from scenarios.worlds.world import Site, World


class Playback:
    """One run again, with its stored decisions in the place of its scheduler."""

    def __init__(self, site: Site, seed: int) -> None:
        self.world = World(site, seed)
        self.ledger = self.world.new_ledger()

    def slots(self, stored: Arrays, row: int) -> Iterator[Slot]:
        """The next slots, from one run of a block. A bad decision raises `ConstraintError`."""
        fields = [stored[name][row] for name in Choice._fields]
        fields[1] = fields[1].astype(int)
        for *decision, time_s in zip(*fields, stored["decision_time_s"][row], strict=True):
            self.world.advance_to(self.ledger.slots_served)
            state = self.world.slot_state(self.ledger)
            served = checked(state, Decision(*decision))
            self.ledger.serve(served)
            energy_j = self.ledger.fly(served.choice.uav_position_m)
            yield Slot(state, *served[:3], energy_j, time_s, None)
