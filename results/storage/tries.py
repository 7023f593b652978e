"""The folder OUT.h5.parts, which has a numbered subfolder for each unfinished try at OUT.h5.

A try has a manifest and shards. There is more than one only after an overwrite began, which
leaves all earlier results in place until its own are whole.
"""

import json
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from results.storage.atomic import replacing
from results.storage.header import Header

MANIFEST = "campaign.json"
_NUMBERED = "[0-9]" * 4
# A try of uavrelay 0.1.0 does not say which file it was begun on.
_UNKNOWN = "unknown"


class Try(NamedTuple):
    folder: Path
    id: str
    """What its shards carry, and the file that it ends in."""
    header: Header | None = None
    """None if the manifest is lost."""
    overwrites: bool = False
    base: str | None = _UNKNOWN
    """The id of the file that it adds to."""
    unsealed: int = 0
    """Shards below this number are from uavrelay 0.1.0, and have no checksum."""
    redone: Mapping[str, int] = {}
    """The schedulers whose earlier runs do not count, each with the first shard that does."""

    def shards(self) -> list[Path]:
        return sorted(path for path in self.folder.glob("[0-9]*.h5") if path.stem.isdecimal())

    def next_shard(self) -> int:
        return max(
            [self.unsealed, *self.redone.values(), *(int(path.stem) + 1 for path in self.shards())]
        )

    def redoing(self, label: str) -> "Try":
        """With none of that scheduler's runs so far, in the file or here."""
        header = self.header and self.header.without([label])
        return self._replace(header=header, redone={**self.redone, label: self.next_shard()})

    def is_stray(self, file_id: str, file_header: Header) -> bool:
        """Whether the file is another than the one that this try was adding to."""
        if self.overwrites or self.header is None:
            return False
        if self.base == _UNKNOWN:
            return bool(self.header.conflict(file_header) or self.header.edited(file_header))
        return file_id not in (self.base, self.id)

    def save(self) -> None:
        assert self.header is not None
        manifest = self._asdict() | {"header": self.header.to_json()}
        del manifest["folder"]
        with replacing(self.folder / MANIFEST) as temporary:
            temporary.write_text(json.dumps(manifest))


def parts_of(output: Path) -> Path:
    return output.with_name(output.name + ".parts")


def tries_of(output: Path) -> list[Path]:
    folders = sorted(parts_of(output).glob(_NUMBERED))
    return [each for each in folders if (each / MANIFEST).exists() or Try(each, "").shards()]


def new_try(output: Path) -> Try:
    number = max((int(each.name) + 1 for each in parts_of(output).glob(_NUMBERED)), default=0)
    return Try(parts_of(output) / f"{number:04d}", uuid.uuid4().hex)


def last_try(output: Path) -> Try | None:
    tries = tries_of(output)
    if not tries:
        return None
    bare = Try(tries[-1], uuid.uuid4().hex)
    try:
        manifest = json.loads((bare.folder / MANIFEST).read_bytes())
        manifest["header"] = Header.from_json(manifest["header"])
        return bare._replace(**{"unsealed": bare.next_shard()} | manifest)
    except (FileNotFoundError, ValueError, KeyError, TypeError):
        return bare


def discard_tries(output: Path) -> None:
    """Oldest first and by renaming, so that a kill leaves the newest whole or gone."""
    for folder in sorted(parts_of(output).glob(_NUMBERED)):
        shutil.rmtree(folder.rename(folder.with_name(f"merged-{folder.name}")))
