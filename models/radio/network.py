"""The nodes of a slot, and the channels between them.

Nodes are numbered: the N UEs, then the BS, then the UAVs. The UEs and the BS are the ground nodes.
The BS and the UAVs are the servers, and server s is node N + s. A UE's route is the number of its
server: 0 for straight to the BS, and m + 1 for UAV m.
"""

from typing import NamedTuple

from models.jit import inlined
from models.radio.air_loss.terms import Air
from models.radio.air_maps import AirMap
from models.radio.ici import CONSTANT_ICI, FlownIci
from models.units import Floats

DIRECT, FIRST_UAV = 0, 1
# A direct link has only the first hop.
ACCESS, BACKHAUL = 0, 1


class Radio(NamedTuple):
    """What holds for a whole run. Floors are linear SNRs. Plain numbers come first."""

    noise_w: float
    ici_factor: float  # 1 plus the ICI over the noise; with `flown_ici`, at the top speed
    direct_floor: float
    access_floor: float
    backhaul_floor: float
    flown_ici: FlownIci
    air: Air
    air_map: AirMap | None  # Without one, numba compiles none of the code for maps.

    @property
    def has_flown_ici(self) -> bool:
        return self.flown_ici.leak_over_noise > 0.0

    def with_constant_ici(self, factor: float) -> "Radio":
        return self._replace(ici_factor=factor, flown_ici=CONSTANT_ICI)


class Network(NamedTuple):
    radio: Radio
    ground_m: Floats  # [ground node, axis]
    budget_w: Floats  # [node]
    direct_loss: Floats  # [ue]
    fading: Floats  # [server, ground node, subchannel]: powers
    flown_from_m: Floats  # [uav, axis]: where the last slot ended


@inlined
def sender(ues: int, ue: int, route: int, hop: int) -> int:
    """The node whose budget pays for a hop. The first UAV pays for a backhaul that is not there."""
    return ue if hop == ACCESS else ues + max(route, FIRST_UAV)
