"""One slot as a graph of UEs, UAV and BS."""

from typing import TYPE_CHECKING

import networkx as nx
import numpy as np

from models.errors import InputError
from results.analysis.selection import ResultArrays
from results.storage.file_reader import group_of, opened

if TYPE_CHECKING:
    from scenarios.schema import Settings

_OWN = ("uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w", "rate_bps_hz", "weight")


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
        uav_m, owner, relay, ue_w, uav_w, rate, weight = (group[n][row, at, slot] for n in _OWN)
        via = group["via"][row, at, slot] if "via" in group else relay - 1
        ues_m = group["ue_position_m"][at, slot]

    graph = nx.DiGraph(point=point, scheduler=label, seed=int(seed), slot=slot)

    def add_node(name: str, kind: str, position_m: np.ndarray, **more: object) -> None:
        x_m, y_m, z_m = position_m.tolist()
        graph.add_node(name, kind=kind, x_m=x_m, y_m=y_m, z_m=z_m, **more)

    def add_edge(
        ends: tuple[str, str], link: str, k: np.ndarray, power_w: np.ndarray, carried: float
    ) -> None:
        powers = {"powers_w": power_w[k].tolist(), "power_w": float(power_w[k].sum())}
        graph.add_edge(
            *ends, link=link, subchannels=k.tolist(), rate_bps_hz=float(carried), **powers
        )

    add_node("bs", "bs", np.array([0.0, 0.0, scenario["cell"]["bs_height_m"]]))
    uavs = ["uav"] if uav_m.ndim == 1 else [f"uav{number}" for number in range(len(uav_m))]
    for name, position_m in zip(uavs, uav_m.reshape(-1, 3), strict=True):
        add_node(name, "uav", position_m)
    for ue, position_m in enumerate(ues_m):
        held = np.flatnonzero(owner == ue)
        mode = "idle" if not len(held) else "relay" if relay[ue] else "direct"
        add_node(f"ue{ue}", "ue", position_m, mode=mode, pf_weight=float(weight[ue]))
        if mode == "relay":
            add_edge((f"ue{ue}", uavs[via[ue]]), "access", held, ue_w, rate[ue])
        elif mode == "direct":
            add_edge((f"ue{ue}", "bs"), "direct", held, ue_w, rate[ue])
    for uav in np.unique(via[relay]):
        carried = np.flatnonzero((owner >= 0) & (via[owner] == uav))
        add_edge((uavs[uav], "bs"), "backhaul", carried, uav_w, rate[via == uav].sum())
    if scenario["cell"]["buildings"]:
        _mark_sight(graph, results.settings(point))
    return graph
