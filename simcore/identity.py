"""The identity of uavrelay's own code, as far as a run's numbers depend on it."""

from functools import cache
from pathlib import Path

from models.jit.cache import cache_folder, read_entry, write_entry
from models.plugins.fingerprints import digest, logic_of_text

_ROOT = Path(__file__).parents[1]
_DECIDING = ("models/**/*.py", "scenarios/**/*.py", "schedulers/**/*.py", "simcore/engine.py")


@cache
def code_identity() -> str:
    """A digest that comments, docstrings and line ends leave as it is."""
    paths = sorted(path.as_posix() for pattern in _DECIDING for path in _ROOT.glob(pattern))
    texts = [Path(path).read_text(encoding="utf-8") for path in paths]
    # Parsing it all takes a fifth of a short campaign, so the answer is kept.
    folder = cache_folder()
    entry = folder and folder / f"{digest(*texts)}.identity"
    if entry and (known := read_entry(entry)):
        return known.decode()
    identity = digest(*map(logic_of_text, texts))
    if entry:
        write_entry(entry, identity.encode())
    return identity
