"""Which existing files a command may replace: its own earlier output, and never an input."""

import contextlib
import hashlib
import mmap
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from models.errors import InputError, note
from results.storage.atomic import real_path, replacing

# By suffix: what we call such a file, and what every one that we write begins with.
_KINDS = {
    ".csv": ("a table of results", rb"point,"),
    ".tex": ("a table of results", rb"\\begin\{tabular\}"),
    ".md": ("a table of claims", rb"\| paper \|"),
    ".mat": ("an export of results", rb"MATLAB 5\.0 MAT-file Platform"),
    ".graphml": ("a slot's graph", rb'<\?xml.{0,4000}attr\.name="pf_weight"'),
    ".waypoints": ("an exported flight", rb"QGC WPL 110\r?\n0\t1\t0\t16\t0\.0{9}\t"),
    ".geojson": ("an exported flight", rb'\{\r?\n "type".*"heights": "m above'),
    ".html": ("a report", rb"<!doctype html>.{0,500}<title>uavrelay: "),
    ".png": ("a figure", rb"\x89PNG.{0,200}Matplotlib"),
    ".pdf": ("a figure", rb"%PDF-1\.\d\n%\xac\xdc \xab\xba"),
    ".eps": ("a figure", rb"%!PS-Adobe-3\.0 EPSF.{0,600}Matplotlib"),
    ".svg": ("a figure", rb"<\?xml.{0,2000}Matplotlib"),
    ".gif": ("an animation", rb"GIF89a"),
}


def checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def note_odd_suffix(output: str | os.PathLike[str]) -> None:
    """A result file is HDF5, whatever its name promises."""
    if (suffix := Path(output).suffix.lower()) not in ("", ".h5", ".hdf5", ".hdf", ".he5"):
        hint = "; `uavrelay export` turns it into tables" * (suffix in (".csv", ".mat", ".tex"))
        note(f"{output} is written as HDF5, whose usual suffix is .h5{hint}.")


def _is_of_kind(path: Path, suffix: str) -> bool:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        if re.match(_KINDS[suffix][1], content, re.DOTALL) is None:
            return False
    if suffix != ".mat":
        return True
    from scipy.io import whosmat

    with contextlib.suppress(Exception):
        return [name for name, *_ in whosmat(path)] == ["points"]
    return False


def _check(path: Path, suffix: str, inputs: Mapping[str, str]) -> None:
    target = real_path(path)
    if not target.exists():
        return
    if not target.is_file():
        raise InputError(f"{path} is a folder or a device; name a file")
    if inputs and (str(target) in inputs or checksum(target) in inputs.values()):
        raise InputError(f"{path} is an input of this scenario; write elsewhere")
    if target.stat().st_size and not _is_of_kind(target, suffix):
        raise InputError(
            f"{path} exists, and is not {_KINDS[suffix][0]} from uavrelay; write elsewhere"
        )


@contextlib.contextmanager
def replacing_own(
    path: Path, suffix: str | None = None, inputs: Mapping[str, str] | None = None
) -> Iterator[Path]:
    """`replacing`, unless ``path`` is there already and is not what we write as such a file.

    ``suffix`` names the kind, if the file's own does not. ``inputs`` are checksums by path.
    """
    try:
        _check(path, suffix or path.suffix.lower(), inputs or {})
    except OSError as error:
        raise InputError(f"{path} exists, and cannot be read: {error.strerror}") from None
    with replacing(path) as temporary:
        yield temporary
