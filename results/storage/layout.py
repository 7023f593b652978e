"""Format 1: which datasets a result file has, and their axes, types and units."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from models.units import Ints

FORMAT = "uavrelay-results"
FORMAT_VERSION = 1
LEVELS = ("summary", "slots", "full")
DIAGNOSTIC, RUN_DIAGNOSTIC = RECORDED = "diag_", "run_diag_"
# How the names begin of the axes that a run's diagnostic has for itself.
OWN_AXIS = "index_of_" + RUN_DIAGNOSTIC
# A scale lists its datasets in an attribute, which cannot pass 64 kB.
MOST_SCALED = 3_000
NOT_RUN = "not run"
# No more than about this is held at once, on the way from a run to the file.
BLOCK_BYTES = 2_000_000

Arrays = dict[str, np.ndarray]


def setting(scenario: Mapping[str, Any], key: str) -> Any:
    section, name = key.split(".")
    return scenario[section].get(name)


class Condition(NamedTuple):
    """What a scenario must have, for a dataset or a metric to exist."""

    key: str
    words: str = ""  # what follows the key where the condition is written out
    test: Callable[..., bool] = lambda value: value is not None
    more_keys: tuple[str, ...] = ()  # whose values the test gets too

    def __str__(self) -> str:
        return f"{self.key} {self.words}".strip()

    def holds_in(self, scenario: Mapping[str, Any]) -> bool:
        return self.test(*(setting(scenario, key) for key in (self.key, *self.more_keys)))


def _with_traffic(*models: str) -> Condition:
    words = "= " + " or ".join(f'"{model}"' for model in models)
    return Condition("traffic.model", words, models.__contains__)


BANDWIDTH = Condition("radio.subchannel_bandwidth_hz")
PACKETS = _with_traffic("poisson", "periodic")
VOLUMES, UPDATES = _with_traffic("volume"), _with_traffic("updates")
QUEUES = _with_traffic("poisson", "periodic", "volume")
LEAST_RATES = Condition("ues.min_rate_bps_hz")
FREE_START = Condition("uav.start_m", '= "free"', lambda start: start == "free")
ESTIMATES = Condition("radio.csi_correlation", "under 1", lambda rho: rho < 1.0)
BUFFER = Condition("radio.relay", '= "buffer"', lambda relay: relay == "buffer")
FLEET = Condition("uav.count", "over 1", lambda count: count > 1)
_ELEVATION = Condition("channel.rician_k_by_elevation_db")
_NO_REUSE = Condition("radio.reuse", "= false", lambda reuse: not reuse)
BY_SERVER = Condition(
    "radio.reuse",
    "or the downlink",
    lambda reuse, direction: reuse or direction == "downlink",
    ("radio.direction",),
)
_BY_SUBCHANNEL = BY_SERVER._replace(
    words="= false, and the uplink", test=lambda *values: not BY_SERVER.test(*values)
)


class Dataset(NamedTuple):
    name: str
    level: str
    axes: tuple[str, ...]
    units: str
    description: str
    dtype: str = "f8"
    needs: Condition | None = None

    @property
    def blank(self) -> Any:
        """What stands for a failed run."""
        return {"f8": math.nan, "i4": -1, "?": False, "O": ""}[self.dtype]

    def shape_of_run(self, sizes: Mapping[str, int]) -> tuple[int, ...]:
        return tuple(sizes[axis] for axis in self.axes if axis not in ("scheduler", "seed"))


_RUN = ("scheduler", "seed")
_SLOT, _SHARED = (*_RUN, "slot"), ("seed", "slot")

# fmt: off
DATASETS = {dataset.name: dataset for dataset in (
    Dataset("done", "summary", _RUN, "1", "The run was made, whether or not it failed", "?"),
    Dataset("ok", "summary", _RUN, "1", "The run passed every check to its end", "?"),
    Dataset("error", "summary", _RUN, "1", "Why the run failed", "O"),
    Dataset("sum_rate_bps_hz", "summary", _RUN, "bit/s/Hz", "Sum of the UEs' mean rates"),
    Dataset("jain_index", "summary", _RUN, "1", "Jain's index of the mean rates"),
    Dataset("pf_utility", "summary", _RUN, "1", "Sum of ln(0.1 + mean rate)"),
    Dataset("served_ues", "summary", _RUN, "1", "UEs with a subchannel, mean per slot"),
    Dataset("relayed_ues", "summary", _RUN, "1", "UEs served through the UAV, mean per slot"),
    Dataset("mean_speed_mps", "summary", _RUN, "m/s", "Distance flown over the run's duration"),
    Dataset("energy_j", "summary", _RUN, "J", "Flight energy of the run"),
    Dataset("solver_failures", "summary", _RUN, "1", "Solver failures that the scheduler counted"),
    Dataset("mean_rate_bps_hz", "summary", (*_RUN, "ue"), "bit/s/Hz", "A UE's mean rate"),
    Dataset("sum_rate_bps", "summary", _RUN, "bit/s", "Sum rate", needs=BANDWIDTH),
    Dataset("mean_rate_bps", "summary", (*_RUN, "ue"), "bit/s", "Mean rate", needs=BANDWIDTH),
    Dataset("outage_share", "summary", _RUN, "1", "Of the links in use, those that failed",
            needs=ESTIMATES),
    Dataset("mean_delay_s", "summary", _RUN, "s", "Mean delay of the packets delivered",
            needs=PACKETS),
    Dataset("mean_delay_with_queued_s", "summary", _RUN, "s",
            "The same with those still waiting, each at its age at the end", needs=PACKETS),
    Dataset("p95_delay_s", "summary", _RUN, "s", "95th percentile of the delivered packets' delays",
            needs=PACKETS),
    Dataset("delay_percentiles_s", "summary", (*_RUN, "percent"), "s",
            "Their percentiles, from 0 to 100", needs=PACKETS),
    Dataset("dropped_share", "summary", _RUN, "1", "Of the packets that arrived, those dropped",
            needs=PACKETS),
    Dataset("queued_share", "summary", _RUN, "1", "And those still waiting at the end",
            needs=PACKETS),
    Dataset("queued_bits", "summary", (*_RUN, "ue"), "bit", "A UE's data still waiting at the end",
            needs=QUEUES),
    Dataset("finish_time_s", "summary", _RUN, "s",
            "When all was delivered and the UAVs were at their ends; NaN if never", needs=VOLUMES),
    Dataset("collected_share", "summary", _RUN, "1", "Of all bits, those delivered", needs=VOLUMES),
    Dataset("mean_age_s", "summary", _RUN, "s", "Mean age over UEs and slots", needs=UPDATES),
    Dataset("unmet_share", "summary", _RUN, "1", "Of the UEs, those over 2% under their least rate",
            needs=LEAST_RATES),
    Dataset("uav_start_m", "slots", ("seed", "axis"), "m",
            "The UAV's position before slot 0; of a free start, the one that was drawn"),
    Dataset("chosen_start_m", "slots", (*_RUN, "axis"), "m", "Where this run's UAV started",
            needs=FREE_START),
    Dataset("ue_position_m", "slots", (*_SHARED, "ue", "axis"), "m", "A UE's position"),
    Dataset("uav_position_m", "slots", (*_SLOT, "axis"), "m", "Where the UAV serves from"),
    Dataset("owner", "slots", (*_SLOT, "subchannel"), "1", "The UE whose link it is, or -1", "i4",
            _NO_REUSE),
    Dataset("ue_power_w", "slots", (*_SLOT, "subchannel"), "W", "The owner's transmit power",
            needs=_BY_SUBCHANNEL),
    Dataset("uav_power_w", "slots", (*_SLOT, "subchannel"), "W", "A relaying UAV's power"),
    Dataset("relay", "slots", (*_SLOT, "ue"), "1", "The UE is served through the UAV", "?"),
    Dataset("rate_bps_hz", "slots", (*_SLOT, "ue"), "bit/s/Hz", "A UE's rate in the slot"),
    Dataset("weight", "slots", (*_SLOT, "ue"), "1/(bit/s/Hz)", "A UE's weight in the objective"),
    Dataset("flight_energy_j", "slots", _SLOT, "J", "Flight energy of the slot"),
    Dataset("decision_time_s", "slots", _SLOT, "s", "Wall time that the scheduler took"),
    Dataset("iterations", "slots", _SLOT, "1", "Rounds that the scheduler reported, else 0"),
    Dataset("via", "slots", (*_SLOT, "ue"), "1", "The UAV that serves the UE, or -1", "i4", FLEET),
    Dataset("server_owner", "slots", (*_SLOT, "server", "subchannel"), "1",
            "The UE of a server's link, or -1; server 0 is the BS", "i4", BY_SERVER),
    Dataset("server_power_w", "slots", (*_SLOT, "server", "subchannel"), "W",
            "The power of that link's first hop", needs=BY_SERVER),
    Dataset("arrived_bits", "slots", (*_SLOT, "ue"), "bit", "Arrived during the slot",
            needs=PACKETS),
    Dataset("queue_bits", "slots", (*_SLOT, "ue"), "bit",
            "Waiting at the end of the slot, at the UE or on a UAV", needs=QUEUES),
    Dataset("dropped_bits", "slots", (*_SLOT, "ue"), "bit", "Dropped in the slot", needs=PACKETS),
    Dataset("age_s", "slots", (*_SLOT, "ue"), "s", "A UE's age at the end of the slot",
            needs=UPDATES),
    Dataset("buffered_bps_hz", "slots", (*_SLOT, "ue"), "bit/s/Hz",
            "On a UAV at the end of the slot, as the rate that forwards it in one", needs=BUFFER),
    Dataset("fading_direct", "full", (*_SHARED, "ue", "subchannel"), "1", "Direct fading power"),
    Dataset("fading_access", "full", (*_SHARED, "ue", "subchannel"), "1", "Access fading power"),
    Dataset("fading_backhaul", "full", (*_SHARED, "subchannel"), "1", "Backhaul fading power"),
    Dataset("path_loss_direct_db", "full", (*_SHARED, "ue"), "dB", "Direct loss, with shadowing"),
    Dataset("met_fading_access", "full", (*_SLOT, "ue", "subchannel"), "1",
            "Access fading power with K from this flight's elevation", needs=_ELEVATION),
    Dataset("met_fading_backhaul", "full", (*_SLOT, "subchannel"), "1",
            "Backhaul fading power with K from this flight's elevation", needs=_ELEVATION),
)}
# fmt: on
# The rows that the traffic gives for each slot, in their order.
BACKLOG = "arrived_bits", "queue_bits", "dropped_bits", "age_s", "buffered_bps_hz"
# The releases did not store these. Their files lack them, and their runs read as NaN.
UNKNOWN_TO_RELEASES = ("mean_delay_with_queued_s",)
# In a fleet's file these have the axis "uav" too, after the scheduler, the seed and the slot.
_BY_UAV = (
    "uav_start_m",
    "chosen_start_m",
    "uav_position_m",
    "flight_energy_j",
    "fading_access",
    "fading_backhaul",
    "met_fading_access",
    "met_fading_backhaul",
)
_OF_FLEETS = DATASETS | {
    name: DATASETS[name]._replace(
        axes=tuple(
            sorted(
                (*DATASETS[name].axes, "uav"),
                key=lambda axis: 0 if axis in _SLOT else 1 if axis == "uav" else 2,
            )
        )
    )
    for name in _BY_UAV
}


class Block(NamedTuple):
    """Results of one scheduler at one point, for some seeds and slots. Arrays are [seed, ...].

    A long run comes as several blocks of slots, and last the one with its summary.
    """

    point: int
    scheduler: str
    seeds: Ints
    first_slot: int
    data: Arrays

    @property
    def ends_runs(self) -> bool:
        return "ok" in self.data

    @property
    def slot_count(self) -> int:
        return self.data["relay"].shape[1] if "relay" in self.data else 0

    def summary(self) -> "Block":
        """Without the datasets of the higher record levels."""
        data = {n: array for n, array in self.data.items() if dataset_named(n).level == "summary"}
        return self._replace(data=data)

    def rows(self, rows: Any) -> "Block":
        data = {name: array[rows] for name, array in self.data.items()}
        return self._replace(seeds=self.seeds[rows], data=data)


def group_name(point: int) -> str:
    return f"points/{point:04d}"


def dataset_named(name: str) -> Dataset:
    """Of a diagnostic, without the last axis that it may have: see `diagnostic`."""
    if name.startswith(DIAGNOSTIC):
        return Dataset(name, "slots", _SLOT, "1", "Recorded by the scheduler; NaN where it was not")
    return run_diagnostic(name, 0) if name.startswith(RUN_DIAGNOSTIC) else DATASETS[name]


def run_diagnostic(name: str, rank: int) -> Dataset:
    own = (f"{OWN_AXIS}{name.removeprefix(RUN_DIAGNOSTIC)}_{number}" for number in range(rank))
    meaning = "Recorded by the scheduler before the run; NaN where it was not"
    return Dataset(name, "summary", (*_RUN, *own), "1", meaning)


def is_unknown(name: str, stored: np.ndarray) -> bool:
    """Whether a run's value may be missing only because a release made the run."""
    return name in UNKNOWN_TO_RELEASES and bool(np.isnan(stored).all())


def diagnostic(name: str, in_slot: tuple[int, ...], sizes: Mapping[str, int]) -> Dataset:
    """From the shape of one slot's value. Among axes of one size, only its name can choose."""
    fitting = [axis for axis in ("ue", "subchannel", "uav") if in_slot == (sizes.get(axis),)]
    named = "uav" if name.endswith("_by_uav") else "subchannel" if "subchannel" in name else None
    axis = [named] if named and named in fitting else fitting[:1]
    return dataset_named(name)._replace(axes=(*_SLOT, *axis))


def name_by_axis(name: str, in_slot: tuple[int, ...], sizes: Mapping[str, int]) -> str:
    """For a diagnostic whose name is taken by one of another shape."""
    return f"{name}_by_{diagnostic(name, in_slot, sizes).axes[-1]}"


def datasets_of(scenario: Mapping[str, Any], record: str) -> list[Dataset]:
    levels = LEVELS[: LEVELS.index(record) + 1]
    return [
        dataset
        for dataset in (_OF_FLEETS if FLEET.holds_in(scenario) else DATASETS).values()
        if dataset.level in levels and (dataset.needs is None or dataset.needs.holds_in(scenario))
    ]


def sizes_of(scenario: Mapping[str, Any]) -> dict[str, int]:
    return (
        {
            "slot": scenario["time"]["slots"],
            "ue": scenario["ues"]["count"],
            "subchannel": scenario["radio"]["subchannels"],
            "axis": 3,
        }
        | ({"percent": 101} if PACKETS.holds_in(scenario) else {})
        | ({"uav": scenario["uav"]["count"]} if FLEET.holds_in(scenario) else {})
        | ({"server": 1 + scenario["uav"]["count"]} if BY_SERVER.holds_in(scenario) else {})
    )


def run_bytes(scenario: Mapping[str, Any], record: str, shared: bool = True) -> int:
    """The size of one run's data, with or without what all schedulers share."""
    sizes = sizes_of(scenario)
    return sum(
        math.prod(dataset.shape_of_run(sizes))
        * (16 if dataset.dtype == "O" else np.dtype(dataset.dtype).itemsize)
        for dataset in datasets_of(scenario, record)
        if shared or "scheduler" in dataset.axes
    )
