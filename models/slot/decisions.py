"""What a plugin returns, for one UAV or a fleet.

A decision shows its links in two forms: by subchannel, and by server. A plugin may write to either.
The second is made when it is first asked for, and both are noted then, to tell which one changes.
"""

import copy
import dataclasses
from functools import cache
from typing import Any, ClassVar, NamedTuple, Protocol, Self, TypedDict, TypeVar, Unpack

import numpy as np
from numpy.typing import ArrayLike

from models.errors import note
from models.radio.network import FIRST_UAV, NOBODY
from models.slot.bands import by_server
from models.units import Bools, Floats, Ints, frozen

_Idle = TypeVar("_Idle", covariant=True)


class _Idles(Protocol[_Idle]):
    def idle_decision(self) -> _Idle: ...


class _SharedFields(TypedDict, total=False):
    uav_position_m: ArrayLike
    owner: ArrayLike
    ue_power_w: ArrayLike
    uav_power_w: ArrayLike
    server_owner: ArrayLike
    server_power_w: ArrayLike


class _Fields(_SharedFields, total=False):
    relay: ArrayLike


class _FleetFields(_SharedFields, total=False):
    via: ArrayLike


SERVER_FIELDS = frozenset(("server_owner", "server_power_w"))


def _listed(field: object) -> object:
    return field.tolist() if isinstance(field, np.ndarray) else copy.deepcopy(field)


@cache
def _note_dropped_links(field: str) -> None:
    note(
        f"A scheduler has changed `{field}` of a decision that reused subchannels, so each keeps "
        "only one link. To keep them all, change `server_owner` and `server_power_w` instead."
    )


class ByServer(NamedTuple):
    server_owner: Ints
    server_power_w: Floats
    as_noted: dict[str, object]


class _Links:
    __slots__ = ("_by_server",)
    _fields: ClassVar[tuple[str, ...]]
    _route_field: ClassVar[str]
    uav_position_m: Floats
    owner: Ints
    ue_power_w: Floats

    def __post_init__(self) -> None:
        self._by_server: ByServer | None = None

    # Observers may read a finished slot's decision as a named tuple.

    def __len__(self) -> int:
        return len(self._fields)

    def __getitem__(self, index: int | slice) -> Any:
        return tuple(self._asdict().values())[index]

    def _asdict(self) -> dict[str, np.ndarray]:
        return {name: getattr(self, name) for name in self._fields}

    def _both_forms(self, owner: Ints, power_w: Floats) -> dict[str, np.ndarray]:
        own = {name: getattr(self, name) for name in ("owner", "ue_power_w", self._route_field)}
        return own | {"server_owner": owner, "server_power_w": power_w}

    def _note(self, owner: Ints, power_w: Floats) -> ByServer:
        copies = {name: _listed(each) for name, each in self._both_forms(owner, power_w).items()}
        self._by_server = ByServer(owner, power_w, copies)
        return self._by_server

    def _in_force(self) -> tuple[ByServer, set[str]] | None:
        """The form by server and the fields that were changed, unless only the other form was."""
        if (form := self._by_server) is None:
            return None
        now = self._both_forms(form.server_owner, form.server_power_w)
        changed = {name for name in now if _listed(now[name]) != form.as_noted[name]}
        if not changed or changed & SERVER_FIELDS:
            return form, changed
        if ((np.asarray(form.server_owner) != NOBODY).sum(axis=0) > 1).any():
            _note_dropped_links(min(changed))
        return None

    def _server_form(self) -> ByServer:
        if found := self._in_force():
            return found[0]
        route = np.asarray(getattr(self, self._route_field), int)
        route = route + FIRST_UAV * (self._route_field == "via")
        links = np.asarray(self.owner, int), np.asarray(self.ue_power_w, float)
        return self._note(*by_server(route, *links, FIRST_UAV + np.size(self.uav_position_m) // 3))

    @property
    def server_owner(self) -> Ints:
        """[server, subchannel]: the UE that it serves there, or -1. The BS is server 0."""
        return self._server_form().server_owner

    @server_owner.setter
    def server_owner(self, owner: Ints) -> None:
        self._by_server = self._server_form()._replace(server_owner=owner)

    @property
    def server_power_w(self) -> Floats:
        """[server, subchannel]: the power of that link's first hop."""
        return self._server_form().server_power_w

    @server_power_w.setter
    def server_power_w(self, power_w: Floats) -> None:
        self._by_server = self._server_form()._replace(server_power_w=power_w)

    def _with(self, fields: dict[str, Any]) -> Self:
        of_servers = {name: fields.pop(name) for name in SERVER_FIELDS & fields.keys()}
        changed = dataclasses.replace(self, **fields)  # type: ignore[type-var]  # Its heirs are.
        changed._by_server = (
            self._server_form()._replace(**of_servers) if of_servers else self._by_server
        )
        return changed


@dataclasses.dataclass(slots=True, eq=False)
class Decision(_Links):
    """Where the UAV flies, and who sends how on each subchannel. Lists serve as arrays."""

    uav_position_m: Floats
    """[axis]: where the UAV flies to and serves from."""
    owner: Ints
    """[subchannel]: the UE whose link is on it, or -1."""
    relay: Bools
    """[ue]: whether the UAV serves it."""
    ue_power_w: Floats
    """[subchannel]: that link's first hop's power, which in the downlink a server sends."""
    uav_power_w: Floats
    """[subchannel]: the UAV's power as a relay."""

    @classmethod
    def idle(cls, state: _Idles[_Idle]) -> _Idle:
        """Serve nobody, and hover; or brake, or head for the end point, if the limits ask for it.

        The arrays are fresh, to be filled in. A fleet's state gives a `FleetDecision`.
        """
        return state.idle_decision()

    def replace(self, **fields: Unpack[_Fields]) -> Self:
        """A decision with these fields changed. It shares the other arrays."""
        return self._with(dict(fields))

    _fields = ("uav_position_m", "owner", "relay", "ue_power_w", "uav_power_w")
    _route_field = "relay"
    _replace = replace


@dataclasses.dataclass(slots=True, eq=False)
class FleetDecision(_Links):
    """Where the UAVs fly, and who sends how on each subchannel. See `Decision.idle`."""

    uav_position_m: Floats
    """[uav, axis]"""
    owner: Ints
    """[subchannel]: the UE whose link is on it, or -1."""
    via: Ints
    """[ue]: the UAV that serves it, or -1 for the BS itself."""
    ue_power_w: Floats
    """[subchannel]: that link's first hop's power, which in the downlink a server sends."""
    uav_power_w: Floats
    """[subchannel]: the power of its owner's UAV as a relay."""

    @property
    def relay(self) -> Bools:
        """[ue]: whether any UAV serves it. To change that, set ``via``."""
        return frozen(np.asarray(self.via) >= 0)

    def replace(self, **fields: Unpack[_FleetFields]) -> Self:
        """A decision with these fields changed. It shares the other arrays."""
        return self._with(dict(fields))

    _fields = (*Decision._fields, "via")
    _route_field = "via"
    _replace = replace


def by_server_in(decision: Decision | FleetDecision) -> tuple[ByServer, set[str]] | None:
    """Its form by server, if that one counts; and the fields that the plugin has changed."""
    return decision._in_force()


def show_by_server(decision: Decision | FleetDecision, owner: Ints, power_w: Floats) -> None:
    """Give it these links, of which its fields by subchannel show what they can."""
    decision._note(owner, power_w)
