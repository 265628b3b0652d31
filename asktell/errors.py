"""The errors that asktell raises, and the wording that they share."""

from collections.abc import Iterable


class AskTellError(Exception):
    """The base of every error that asktell raises on purpose.

    That for a missing extra is also an `ImportError`, and has the line that installs it.
    """


class InputError(AskTellError, ValueError):
    """A `ValueError`: an argument, a setting or a result cannot be used. Nothing was changed."""


class FormatError(AskTellError, ValueError):
    """A `ValueError`: a file is damaged, of another kind, or too new. It was left alone."""


class StorageError(AskTellError, OSError):
    """An `OSError`: a file could not be written. What was stored before still stands."""


class SimulationError(AskTellError, RuntimeError):
    """A simulation failed, or so many did that the run stopped."""

    folder: str | None = None
    """Where the failed attempt ran."""
    detail: str = ""
    """The end of what it printed."""


class MissingExtraError(AskTellError, ImportError):
    """An optional dependency is not installed."""


def missing_extra(extra: str, purpose: str) -> MissingExtraError:
    return MissingExtraError(
        f"{purpose} needs the extra '{extra}'. In asktell's source folder, run: "
        f'pip install ".[{extra}]"'
    )


def brief(value: object) -> str:
    """A value's repr, short enough for a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):  # an integer of thousands of digits, or deep nesting
        return f"a very large {type(value).__name__}"
    return text if len(text) <= 80 else text[:77] + "..."


def closest(word: object, known: Iterable[str]) -> str | None:
    """The known name that `word` is most likely a misspelling of, if any."""
    from difflib import get_close_matches

    names = {name.casefold(): name for name in known}
    close = get_close_matches(str(word)[:200].casefold(), names, n=1)
    return names[close[0]] if close else None


def suggest(
    word: object, known: Iterable[str], offer: str = "Did you mean", listing: str = "Known"
) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    listed = list({name.casefold(): name for name in known}.values())
    if (close := closest(word, listed)) is not None:
        return f"{offer} {close!r}?"
    return f"{listing}: {', '.join(listed[:20]) or 'none'}{', ...' if len(listed) > 20 else ''}."
