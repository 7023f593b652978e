"""The one place where a user's file becomes text."""

import codecs
import io
import re
import zipfile
import zlib
from pathlib import Path

from models.errors import InputError
from scenarios.readers import foreign

MAX_FILE_BYTES = 500_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = {0xA0: " ", 0x202F: " ", 0x2009: " ", 0x2212: "-", 0xFEFF: "", 0x200B: "", 0x1A: ""}


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    return "utf-8"


def _too_large(path: Path) -> InputError:
    return InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES // 10**6} MB")


def read_bytes(path: Path) -> bytes:
    data = bytearray()
    try:
        with path.open("rb") as file:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise _too_large(path)
            # In pieces, as a pipe does not tell its size.
            while len(data) <= MAX_FILE_BYTES and (piece := file.read(2**20)):
                data += piece
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise _too_large(path)
    return bytes(data)


def archive_names(path: Path, data: bytes) -> list[str]:
    """The files in a zip archive, whose unpacked size has the same limit. Else none."""
    if not data.startswith(b"PK\x03\x04"):
        return []
    try:
        members = zipfile.ZipFile(io.BytesIO(data)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return []
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise _too_large(path)
    return [member.filename for member in members]


def _out_of_kmz(path: Path, data: bytes) -> bytes:
    """The route that DJI Pilot worked out goes before its template."""
    names = [name for name in archive_names(path, data) if "__MACOSX" not in name]
    found = (name for end in (".wpml", ".kml") for name in names if name.lower().endswith(end))
    if (name := next(found, None)) is None:
        return data
    try:
        return zipfile.ZipFile(io.BytesIO(data)).read(name)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"{path}: {name!r} cannot be unpacked: {error}") from None


def as_text(path: Path, data: bytes) -> str:
    """With plain line ends, from whichever common encoding it was saved in."""
    data = _out_of_kmz(path, data)
    if kind := foreign.by_first_bytes(path, data):
        raise InputError(f"{path} is {kind}")
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path} starts as {encoding} text, but is damaged") from None
        # Windows code pages agree on digits and separators, so no number depends on this guess.
        text = data.decode("cp1252", errors="replace")
    text = text.rstrip("\0")
    if "\0" in text:
        raise InputError(f"{path} is {foreign.binary(path)}")
    for mark, plain in _LOOK_ALIKES.items():
        text = text.replace(chr(mark), plain)
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def read_text(path: Path) -> str:
    return as_text(path, read_bytes(path))
