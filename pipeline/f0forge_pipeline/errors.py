"""The one error that stands for a user's mistake, and the words of its messages."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Input that cannot be used. The message gives the file, the cause and, if any, a remedy.

    Commands print it without a traceback, and exit with status 2.

    Examples
    --------
    >>> try:
    ...     f0forge.hcqt(np.zeros((2, 100)))
    ... except f0forge.InputError as error:
    ...     print(error)
    y has shape (2, 100). Give mono audio of shape (samples,).
    """


def suggest(word: object, choices: Iterable[str]) -> str:
    """A sentence that names the choices nearest to ``word``."""
    known = sorted(choices)
    if near := difflib.get_close_matches(str(word)[:100].lower(), known, n=3):
        return f"Did you mean {' or '.join(map(repr, near))}?"
    return f"Choose from {', '.join(known)}." if len(known) <= 20 else ""


def check_version(source: object, kind: str, found: object, newest: int) -> None:
    """Refuse a stored file whose format this release does not know."""
    if not isinstance(found, int) or found < 1:
        raise InputError(f"{source}: not an f0forge {kind}: it has no format version.")
    if found > newest:
        raise InputError(
            f"{source}: this {kind} has format version {found}, and this f0forge reads up to "
            f"version {newest}. Upgrade f0forge."
        )


def check_written_version(source: object, kind: str, data: dict, newest: int) -> None:
    """A file that people write may leave its version out, and it then stays 1 in every release."""
    version = str(data.get("version") or 1)[:9]
    check_version(source, kind, int(version) if version.isdecimal() else None, newest)
