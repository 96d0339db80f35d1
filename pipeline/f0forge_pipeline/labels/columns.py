"""Tells what a table's columns are: from its header, or else from the shape of its numbers."""

import re

import numpy as np

from f0forge_pipeline.labels.source import LONGEST_HOP, Column

LOWEST_HZ = 15

_KEYS = r"midi|^note$|^note.?(name|num)|^key$"
# What a heading must hold to name each kind of column. The first that fits wins.
_HEADINGS: dict[Column, str] = {
    "skip": r"salien|label|beat|bend|aperiod|uncertain",
    "confidence": r"conf|prob|periodicity|harmonicity|clarity|strength",
    "velocity": r"velocity|^vel$|^level$",
    "voiced": r"voic(ed|ing)|^vuv$",
    "onset": r"onset|start|^begin|^tmin$",
    "offset": r"offset|(^|[_ ])end|stop|^tmax$",
    "duration": r"duration|length|^dur$",
    "time": r"time|^sec|^t$",
    "pitch": rf"freq|f0|hz|pitch|value|{_KEYS}",
}


def named_columns(heading: list[str]) -> tuple[Column, ...] | None:
    """None unless the heading names a pitch, and a time or an onset."""
    roles = [_role(word) for word in heading]
    pitches = [place for place, role in enumerate(roles) if role == "pitch"]
    as_keys = [place for place in pitches if re.search(_KEYS, heading[place].lower())]
    if len(as_keys) < len(pitches) and _names_hz(heading):
        for place in as_keys:
            roles[place] = "skip"  # the same pitch again, as a key
    return tuple(roles) if pitches and {"time", "onset"} & set(roles) else None


def named_unit(heading: list[str]) -> str | None:
    """`hz` or `midi`, if the heading of the pitches says which; or another scale that it names."""
    words = headings_of("pitch", heading)
    other = re.search(r"(?<![a-z])(mel|erb|bark|cents?|log(hz)?|st)(?![a-z])", words)
    if re.search(r"(?<![a-z])hz", words) and "semitone" not in words:
        return "hz"
    if "midi" in words or re.search(_KEYS, words):
        return "midi"
    if other or "semitone" in words:
        return other[0] if other else "semitones"
    return None


def headings_of(role: Column, heading: list[str]) -> str:
    """The names of the columns of one kind, in lower case."""
    columns = zip(named_columns(heading) or (), heading, strict=False)
    return " ".join(word.lower() for column, word in columns if column == role)


def _role(word: str) -> Column:
    return next((role for role, sign in _HEADINGS.items() if re.search(sign, word.lower())), "skip")


def _names_hz(heading: list[str]) -> bool:
    return any(re.search("freq|f0|hz", word.lower()) for word in heading)


def inferred_columns(values: np.ndarray) -> tuple[Column, ...] | None:
    """For a table with no header, whose second or third column is too small to hold pitches."""
    if values.shape[1] < 3 or not len(values):
        return None
    times, second, third = values[:, :3].T
    if _is_small(third) and second.max() >= LOWEST_HZ:
        if are_frame_times(times):
            return ("time", "pitch", "confidence") if third.max() <= 1 else None
        # The notes of Tony and Sonic Visualiser.
        has_level = values.shape[1] > 3 and 0 < values[:, 3].max() <= 1
        if not has_level and (third == np.rint(third)).all():
            return None  # whole numbers are likelier to count parts than seconds
        return ("onset", "pitch", "duration", "velocity" if has_level else "skip")
    if _is_small(second) and third.max() >= LOWEST_HZ:
        if are_frame_times(times):
            return None
        if (second < times).any():  # so they are no offsets: the notes of Sonic Annotator
            return ("onset", "duration", "pitch", "skip")
    return None


def are_frame_times(times: np.ndarray) -> bool:
    """Most steps are short, and equal but for rounding."""
    steps = np.diff(np.unique(times))
    if not len(steps):
        return False
    shorter, longer = np.percentile(steps, [25, 75])
    return bool(longer <= min(1.01 * LONGEST_HOP, 1.6 * shorter))


def _is_small(column: np.ndarray) -> bool:
    return bool(column.min() >= 0 and 0 < column.max() < LOWEST_HZ)
