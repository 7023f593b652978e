"""A table of numbers as text, so that a result file can hold it among its settings."""

import base64
import hashlib
import zlib

import numpy as np

from models.errors import InputError
from models.units import Floats

_MOST_BYTES = 2**31


def as_part(rows: Floats) -> dict[str, str]:
    """What identifies the table, and the table. Column by column, it packs more tightly."""
    data = rows.T.astype("<f8").tobytes()
    text = base64.b64encode(zlib.compress(data, 1)).decode()
    return {"logic": hashlib.sha256(data).hexdigest()[:32], "table": text}


def from_text(text: str, columns: int) -> Floats:
    try:
        data = zlib.decompressobj().decompress(base64.b64decode(text), _MOST_BYTES)
        rows = np.frombuffer(data, "<f8").reshape(columns, -1).T
        if not (len(rows) and np.isfinite(rows).all()):
            raise ValueError("it is empty, or not finite")
    except (ValueError, TypeError, zlib.error) as error:
        raise InputError(f"a stored table is damaged: {error}") from None
    return rows
