"""The models of loss, by their names in a scenario, and as compiled code chooses among them."""

import math
from collections.abc import Callable
from typing import NamedTuple

from models.jit import inlined, subroutine, switch
from models.radio.air_loss import al_hourani, free_space, tabulated, tr_36777
from models.radio.air_loss.terms import Air, Sightline, Span
from models.units import Floats


@subroutine
def _unknown(air: Air, numbers: Floats, span: Span) -> float:
    return math.nan


class AirModel(NamedTuple):
    loss: Callable[[Air, Floats, Sightline], float]
    least_loss: Callable[[Air, Floats, Span], float] = _unknown
    """What no position in a region goes below. Without it, `gap` has no bound on the flight."""
    numbers: tuple[float | str, ...] = ()
    """Both functions get these. A text stands for the value of that key of the scenario."""
    links: tuple[str, ...] = ("access", "backhaul")
    altitude_m: tuple[float, float] | None = None
    """Where a backhaul model holds, with the farthest distance from the BS on the ground."""
    farthest_m: float | None = None


def _of_3gpp(scenario: int, lowest_m: float, farthest_m: float) -> AirModel:
    formulas = tr_36777.loss, tr_36777.least_loss
    return AirModel(*formulas, (scenario,), ("backhaul",), (lowest_m, 300.0), farthest_m)


AIR_MODELS = {
    "al-hourani": AirModel(al_hourani.loss, al_hourani.least_loss),
    "free-space": AirModel(free_space.loss, free_space.least_loss, ("channel.reference_gain_db",)),
    "3gpp-rma": _of_3gpp(tr_36777.RMA, lowest_m=10.0, farthest_m=10_000.0),
    "3gpp-uma": _of_3gpp(tr_36777.UMA, lowest_m=22.5, farthest_m=4_000.0),
    "3gpp-umi": _of_3gpp(tr_36777.UMI, lowest_m=22.5, farthest_m=4_000.0),
}
USERS_MODEL = AirModel(tabulated.loss, tabulated.least_loss)

# Models that differ only in their numbers share a formula, which is compiled once.
_FORMULAS = {model.loss: model.least_loss for model in (*AIR_MODELS.values(), USERS_MODEL)}
_loss_by = switch("loss", list(_FORMULAS))
_least_loss_by = switch("least_loss", list(_FORMULAS.values()))


def models_for(link: str) -> dict[str, AirModel]:
    return {name: model for name, model in AIR_MODELS.items() if link in model.links}


def formula_of(model: AirModel) -> int:
    return list(_FORMULAS).index(model.loss)


def has_least_loss(formula: int) -> bool:
    return list(_FORMULAS.values())[formula] is not _unknown


@inlined
def _model(air: Air, is_backhaul: bool) -> tuple[int, Floats]:
    formula = air.backhaul_formula if is_backhaul else air.access_formula
    return formula, air.numbers[air.first_of_backhaul if is_backhaul else 0 :]


@inlined
def modelled_loss(air: Air, is_backhaul: bool, line: Sightline) -> float:
    formula, numbers = _model(air, is_backhaul)
    return _loss_by(formula, air, numbers, line)


@subroutine
def least_loss(air: Air, is_backhaul: bool, span: Span) -> float:
    formula, numbers = _model(air, is_backhaul)
    return _least_loss_by(formula, air, numbers, span)
