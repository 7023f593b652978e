"""Why most UEs were never served, where the SNR floors are the reason."""

from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from results.analysis.statistics import Rows
from results.analysis.study import Piece, Study

if TYPE_CHECKING:
    from models.slot.states import FleetState

_MOST, _TRIED_SEEDS = 0.5, 5
_FLOORS = ("radio.direct_snr_floor", "radio.access_snr_floor", "radio.backhaul_snr_floor")
_BUDGETS = {"uplink": ["ues.max_power_dbm"], "downlink": ["cell.bs_max_power_w", "uav.max_power_w"]}


def _share_without_a_link(state: "FleetState", relaying: bool) -> float:
    """Of the UEs that meet their floors on no subchannel, even with their whole budget."""
    (direct, access, backhaul), floors = state.snr_per_watt(), state.snr_floors
    direct_w = access_w = state.ue_budgets_w[:, None]
    backhaul_w = state.server_budgets_w[-1:]
    if state.is_downlink:
        direct_w, access_w = state.server_budgets_w[:1], state.server_budgets_w[-1:]
        backhaul_w = direct_w
    forwards = backhaul * backhaul_w >= floors[2]
    relayed = ((access * access_w >= floors[1]) & forwards[:, None]).any(axis=0)
    meets = (state.has_bs & (direct * direct_w >= floors[0] * state.ici_factor)) | (
        relayed & relaying
    )
    return float(np.mean(~meets.any(axis=1)))


def _at_the_start(piece: Piece) -> float:
    from models.slot.states import FleetState
    from results.analysis.playback import stored_world
    from scenarios.worlds.deployment import Deployment
    from scenarios.worlds.steps import SlotSteps

    file, point = piece.file, piece.point
    deployment = Deployment(file.settings(point))
    relaying = file.header.schedulers[piece.label]["uses_relay"]
    if deployment.constants.has_free_start:  # The drawn one says nothing of a chosen one.
        return 0.0
    if deployment.ues.is_users and (file.record == "summary" or not file.finished):
        return 0.0
    worlds = (
        stored_world(file, point, int(seed), deployment) for seed in piece.seeds[:_TRIED_SEEDS]
    )
    states = (FleetState(SlotSteps(world).next_slot()) for world in worlds)
    return float(np.mean([_share_without_a_link(state, relaying) for state in states]))


def _remedy(piece: Piece) -> str:
    from scenarios.doubts import acts

    settings = piece.file.settings(piece.point)
    budgets = [key for key in _BUDGETS[settings.radio.direction] if acts(key, settings)]
    floors = [f"{key} = {settings.value(key):g}" for key in _FLOORS if acts(key, settings)]
    return f"Raise {' and '.join(budgets)}, or lower {', '.join(floors)}."


def why_starved(study: Study, summary: Rows) -> str | None:
    """A note on the point at which even the best scheduler leaves out the most UEs."""
    passed = [row for row in summary if row["runs"]]
    best = [
        min(rows, key=lambda row: row["never_served_share"])
        for _, rows in groupby(passed, key=lambda row: row["point"])
    ]
    row = max(best, key=lambda row: row["never_served_share"], default=None)
    if row is None or row["never_served_share"] <= _MOST:
        return None
    piece = study.pieces(row["point"], row["scheduler"])[0]
    if (without_a_link := _at_the_start(piece)) <= _MOST:
        return None
    return (
        (f"At point {row['point']}, even" if study.points[1:] else "Even")
        + f" the best scheduler leaves {row['never_served_share']:.0%} of the UEs unserved. The "
        f"SNR floors are why: at the start, {without_a_link:.0%} have no link that meets them. "
        + _remedy(piece)
    )
