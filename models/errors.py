"""What a user is told: the error for anything that they got wrong, and notes."""

import sys
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the value, and is all that a user sees."""


def suggestion(name: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = get_close_matches(str(name), names, n=1, cutoff=0.5)
    nearest = nearest or get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    if nearest:
        return f"did you mean '{nearest[0]}'?"
    return "choose from: " + ", ".join(names) if names else "there are none to choose from"


def note(text: str) -> None:
    """Say something that is no result, and so goes to stderr."""
    print(text, file=sys.stderr)


def named_error(error: BaseException) -> str:
    """Someone else's exception, for the end of a message."""
    if isinstance(error, SystemExit):
        return f"SystemExit: it called sys.exit({'' if error.code is None else repr(error.code)})"
    return f"{type(error).__name__}: {error}"
