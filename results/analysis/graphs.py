"""One slot as a graph of UEs, UAVs and BS, whose edges point the way that the data goes."""

from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from models.errors import InputError
from models.radio.network import DIRECT, FIRST_UAV
from models.radio.rates import PROTOCOLS
from results.analysis import links
from results.analysis.selection import ResultArrays
from results.storage.file_reader import group_of, opened

if TYPE_CHECKING:
    from scenarios.schema import Settings

_OWN = ("uav_position_m", "rate_bps_hz", "weight")


def _mark_sight(graph: nx.DiGraph, settings: "Settings") -> None:
    from scenarios.worlds.maps import city_of

    city = city_of(settings)
    for *ends, edge in graph.edges(data=True) if city else ():
        ends_m = ([graph.nodes[end][f"{axis}_m"] for axis in "xyz"] for end in ends)
        edge["in_sight"] = bool(city and city.is_clear(*ends_m))


def slot_graph(results: ResultArrays, run: tuple[int, str, int], slot: int) -> nx.DiGraph:
    results.require("slots")
    point, label, seed = run
    scenario = results.scenario(point)
    if slot not in range(scenario["time"]["slots"]):
        raise InputError(
            f"there is no slot {slot}; the slots are 0 to {scenario['time']['slots'] - 1}"
        )
    row, at = results.schedulers.index(label), results.place_of(seed)
    with opened(results.source) as file:
        group = group_of(file, point)
        uav_m, rate, weight = (group[name][row, at, slot] for name in _OWN)
        stored = {name: group[name][row, at, slot] for name in links.names_for_links(group)}
        ues_m = group["ue_position_m"][at, slot]

    via, (owner, first_w) = (
        links.via_in(stored),
        links.server_links(stored, scenario["uav"]["count"]),
    )
    is_downlink = scenario["radio"]["direction"] == "downlink"
    has_backhaul = PROTOCOLS[scenario["radio"]["relay"]].has_backhaul
    second_w = np.broadcast_to(stored["uav_power_w"], first_w.shape)
    access_w, backhaul_w = (
        (second_w, first_w) if is_downlink and has_backhaul else (first_w, second_w)
    )
    graph = nx.DiGraph(point=point, scheduler=label, seed=int(seed), slot=slot)

    def add_node(name: str, kind: str, position_m: np.ndarray, **more: object) -> None:
        x_m, y_m, z_m = position_m.tolist()
        graph.add_node(name, kind=kind, x_m=x_m, y_m=y_m, z_m=z_m, **more)

    def add_edge(
        ends: tuple[str, str], link: str, k: np.ndarray, power_w: np.ndarray, carried: float
    ) -> None:
        powers = {"powers_w": power_w[k].tolist(), "power_w": float(power_w[k].sum())}
        graph.add_edge(
            *(ends[::-1] if is_downlink else ends),
            link=link,
            subchannels=k.tolist(),
            rate_bps_hz=float(carried),
            **powers,
        )

    if scenario["cell"]["has_bs"]:
        add_node("bs", "bs", np.array([0.0, 0.0, scenario["cell"]["bs_height_m"]]))
    uavs = ["uav"] if uav_m.ndim == 1 else [f"uav{number}" for number in range(len(uav_m))]
    for name, position_m in zip(uavs, uav_m.reshape(-1, 3), strict=True):
        add_node(name, "uav", position_m)
    for ue, position_m in enumerate(ues_m):
        server = via[ue] + FIRST_UAV
        held = np.flatnonzero(owner[server] == ue)
        mode = "idle" if not len(held) else "direct" if server == DIRECT else "relay"
        add_node(f"ue{ue}", "ue", position_m, mode=mode, pf_weight=float(weight[ue]))
        if mode == "relay":
            add_edge((f"ue{ue}", uavs[via[ue]]), "access", held, access_w[server], rate[ue])
        elif mode == "direct":
            add_edge((f"ue{ue}", "bs"), "direct", held, first_w[DIRECT], rate[ue])
    for uav in np.unique(via[via >= 0]) if has_backhaul else ():
        server, carried = uav + FIRST_UAV, rate[via == uav].sum()
        held = np.flatnonzero(owner[server] >= 0)
        add_edge((uavs[uav], "bs"), "backhaul", held, backhaul_w[server], carried)
    if scenario["cell"]["buildings"]:
        _mark_sight(graph, results.settings(point))
    return graph
