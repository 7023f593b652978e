"""The nodes of a slot, and the channels between them.

Nodes are numbered: the N UEs, then the BS, then the UAVs. The UEs and the BS are the ground nodes.
The BS and the UAVs are the servers, and server s is node N + s. A UE's route is the number of its
server: 0 for the BS itself, and m + 1 for UAV m.
"""

from typing import NamedTuple

from models.jit import inlined
from models.radio.air_loss.terms import Air
from models.radio.air_maps import AirMap
from models.radio.ici import CONSTANT_ICI, FlownIci
from models.units import Floats

DIRECT, FIRST_UAV = 0, 1
NOBODY = -1
# A link's hops, in either direction: between its UE and its server, and between a relay and the BS.
ACCESS, BACKHAUL = 0, 1


class Radio(NamedTuple):
    """What holds for a whole run. Floors are linear SNRs. Plain numbers come first."""

    noise_w: float
    ici_factor: float  # 1 plus the ICI over the noise; with `flown_ici`, at the top speed
    direct_floor: float
    access_floor: float
    backhaul_floor: float
    has_bs: bool
    has_reuse: bool
    is_downlink: bool
    has_backhaul: bool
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
def sender(is_downlink: bool, ues: int, ue: int, route: int, hop: int) -> int:
    """The node whose budget pays for a hop. The first UAV pays for a backhaul that is not there."""
    if hop == BACKHAUL:
        return ues if is_downlink and route != DIRECT else ues + max(route, FIRST_UAV)
    return ues + route if is_downlink and ue != NOBODY else ue


@inlined
def hop_budget_w(network: Network, ue: int, route: int, hop: int) -> float:
    ues = len(network.direct_loss)
    return network.budget_w[sender(network.radio.is_downlink, ues, ue, route, hop)]


@inlined
def crossing(
    is_downlink: bool, victim: tuple[int, int], source: tuple[int, int]
) -> tuple[int, int]:
    """The server and the UE between which one link disturbs another. Both are given so too."""
    return (source[0], victim[1]) if is_downlink else (victim[0], source[1])


@inlined
def first_hop(radio: Radio, route: int) -> int:
    """The hop that carries the data first. On a relayed link, the other one suffers the ICI."""
    return BACKHAUL if radio.is_downlink and radio.has_backhaul and route != DIRECT else ACCESS
