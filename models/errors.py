"""What a user is told: the error for anything that they got wrong, and notes."""

import re
import sys
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the cause and the value, and is all that a user sees."""


class ConstraintError(ValueError):
    """A decision that is malformed or breaks a constraint."""


def close_match(name: str, valid: list[str]) -> str | None:
    """One that differs by a slip of the fingers, or that the name is the beginning of."""
    for typed in (name, name.lower()):
        longer = [each for each in valid if len(typed) >= 4 and each.startswith(typed)]
        likeness = 0.7 if len(typed) > 3 else 0.65  # One slip leaves two of three letters.
        if found := get_close_matches(typed, valid, n=1, cutoff=likeness) or longer:
            return found[0]
    return None


def suggestion(name: object, valid: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest valid one, or else all of them."""
    names = list(valid)
    nearest = close_match(str(name), names)
    if nearest:
        return f"did you mean '{nearest}'?"
    return "choose from: " + ", ".join(names) if names else "there are none to choose from"


def note(text: str) -> None:
    """Say something that is no result, and so goes to stderr."""
    print(text, file=sys.stderr)


def printable(text: str) -> str:
    """Without the control characters that would act on a terminal or break a row."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text)


def note_all(texts: Iterable[str]) -> None:
    """One line for each, though they may hold text from someone else's file."""
    for text in texts:
        note(printable(text))


def named_error(error: BaseException) -> str:
    """Someone else's exception, for the end of a message."""
    if isinstance(error, SystemExit):
        return f"SystemExit: it called sys.exit({'' if error.code is None else repr(error.code)})"
    return f"{type(error).__name__}: {error}"
