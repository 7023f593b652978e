"""The loss tables of one kind of link. A table has two axes, and a function may read more.

So there is one for each height of the UEs, if the access link's function depends on that. Each is a
pair, in sight and out of it, if the function depends on that. As text, spaces part the tables.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np

from models.errors import InputError
from models.radio import table_fit
from models.radio.loss_tables import HEAD, STACK_HEAD
from models.radio.table_fit import Case, Domain, LossFunction
from models.units import Floats, frozen

MOST_HEIGHTS = 32
_SAME_DB = 1e-6

Part = dict[str, Any]


def _depends(function: LossFunction, domain: Domain, one: Case, other: Case) -> bool:
    links = table_fit.random_links(domain)
    one_db, other_db = (table_fit.losses_db(function, case, *links) for case in (one, other))
    return not np.allclose(one_db, other_db, rtol=0.0, atol=_SAME_DB, equal_nan=True)


def reads_ue_height(function: LossFunction, case: Case, domain: Domain, highest_m: float) -> bool:
    """Whether a higher UE than the case's has another loss, at the same distance and angle."""
    highest_m = max(highest_m, case.ue_height_m + 1.0)
    return any(
        _depends(function, domain, low, low._replace(ue_height_m=at_m))
        for low in (case, case._replace(in_sight=False))
        for at_m in (highest_m, 0.6 * case.ue_height_m + 0.4 * highest_m)
    )


def tabulated(function: LossFunction, layers: Sequence[tuple[Case, Domain]]) -> Part:
    """For a result file. There is a layer for each height, and its case is in sight."""
    by_sight = any(
        _depends(function, domain, case, case._replace(in_sight=False)) for case, domain in layers
    )
    texts = []
    for (case, domain), in_sight in product(layers, (True, False)[: 1 + by_sight]):
        try:
            table = table_fit.tabulate(function, case._replace(in_sight=in_sight), domain)
        except InputError as error:
            which = f"for a UE at {case.ue_height_m:g} m, " * bool(layers[1:])
            which += "" if in_sight else "out of sight, "
            raise InputError(f"{which}{error}") from error.__cause__
        texts.append(table_fit.as_text(table))
    return {"table": " ".join(texts)} | ({"by_sight": True} if by_sight else {})


def tables_in(part: Part) -> list[Floats]:
    return [*map(table_fit.from_text, part["table"].split(" "))]


def stack_of(part: Part) -> Floats:
    """For `loss_tables.table_start`, which trusts its sizes."""
    tables, heights_m = tables_in(part), part.get("ue_heights_m", [0.0])
    sights = 2 if part.get("by_sight") else 1
    if len(tables) != len(heights_m) * sights:
        raise InputError("a stored loss table is damaged: some of its parts are missing")
    starts = np.cumsum([STACK_HEAD + len(heights_m) + len(tables), *map(len, tables[:-1])])
    return frozen(np.concatenate([[len(heights_m), sights], heights_m, starts, *tables]))


@lru_cache(maxsize=8)
def highest_db(text: str) -> float:
    tables = tables_in({"table": text})
    return max(float(table[HEAD + int(table[1] + table[2]) :].max()) for table in tables)
