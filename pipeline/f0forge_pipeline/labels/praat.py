"""Praat's text files: a PitchTier, a Pitch, or a TextGrid whose labels are pitches.

Praat itself reads only the numbers and quoted strings that stand alone, and skips all else. So its
long, short and spreadsheet forms are one format.
"""

import re
from collections.abc import Iterator

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.audacity import Interval, read_intervals
from f0forge_pipeline.labels.source import LONGEST_HOP, Frames, LabelFile, Reading

# A string, a comment, or a word. Only words that start like a number are kept.
_TOKEN = re.compile(r'"(?:[^"]|"")*+"|![^\n]*|[^\s=]+')


class _Tokens:
    def __init__(self, text: str) -> None:
        self._tokens = self._values(text)

    @staticmethod
    def _values(text: str) -> Iterator[str]:
        for match in _TOKEN.finditer(text):
            if match[0][0] in '"+-.0123456789':
                yield match[0]

    def _next(self) -> str:
        token = next(self._tokens, None)
        if token is None:
            raise ValueError("it ends too early")
        return token

    def string(self) -> str:
        return self._next().strip('"')

    def number(self) -> float:
        token = self._next()
        if token == "--undefined--":
            return 0.0
        if not re.fullmatch(r"[+-]?(\d{1,15}(\.\d*)?|\.\d+)(e-\d+|e\+?0*\d)?", token, re.I):
            raise ValueError(f"{token[:40]!r} stands where a number should")
        return float(token)

    def count(self) -> int:
        return int(self.number())

    def skip(self, n_values: int) -> None:
        for _ in range(n_values):
            self._next()

    def require_end(self) -> None:
        if next(self._tokens, None) is not None:
            raise ValueError("it holds more points than its header says")


def read_praat(source: LabelFile, text: str) -> Reading:
    tokens = _Tokens(text)
    try:
        tokens.skip(1)
        kind = tokens.string().partition(" ")[0]  # a version may follow, as in "Pitch 1"
        if kind not in ("PitchTier", "Pitch", "TextGrid"):
            raise InputError(
                f"{source.file}: is a Praat {kind[:40]}, which holds no pitches. Save a PitchTier "
                "or a Pitch."
            )
        tokens.skip(2)  # the start and end of its time domain
        if kind == "TextGrid":
            return _text_grid(source, tokens)
        return Reading(_pitch(tokens) if kind == "Pitch" else _pitch_tier(source, tokens))
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{source.file}: this Praat file is damaged: {error}.") from None


def _pitch_tier(source: LabelFile, tokens: _Tokens) -> Frames:
    """A tier made from a Pitch has a point for each voiced frame, so its gaps are rests."""
    points = np.fromiter((tokens.number() for _ in range(2 * tokens.count())), float).reshape(-1, 2)
    tokens.require_end()
    steps = np.diff(points[:, 0])
    if not source.hop and len(steps) and np.median(steps) > LONGEST_HOP:
        raise InputError(
            f"{source.file}: its points are {np.median(steps):g} s apart, so it does not say where "
            "the rests are. Save the PitchTier before it is stylized, or save the Pitch."
        )
    return Frames(points[:, 0], points[:, 1:])


def _pitch(tokens: _Tokens) -> Frames:
    """The first candidate of each frame is the chosen one. At or over the ceiling, it is a rest."""
    n_frames, hop, first_time = tokens.count(), tokens.number(), tokens.number()
    ceiling = tokens.number()
    tokens.skip(1)  # the most candidates in a frame
    if not 0 < hop <= 1:
        raise ValueError(f"its time step is {hop:g} s")
    line = []
    for _ in range(n_frames):
        tokens.skip(1)  # the intensity
        n_candidates = tokens.count()
        hz = tokens.number() if n_candidates > 0 else 0
        tokens.skip(2 * n_candidates - 1)
        line.append(hz if hz < ceiling else 0)
    return Frames(first_time + hop * np.arange(len(line)), np.array(line, float)[:, None], hop)


def _text_grid(source: LabelFile, tokens: _Tokens) -> Reading:
    """The tier that ``part`` names, or else the first whose labels are pitches."""
    faults = []
    for tier in range(1, tokens.count() + 1):
        is_intervals = tokens.string() == "IntervalTier"
        tokens.skip(3)  # its name, start and end
        if not is_intervals:
            tokens.skip(2 * tokens.count())
            continue
        intervals = [
            Interval(tokens.number(), tokens.number(), tokens.string().strip(), f"tier {tier}")
            for _ in range(tokens.count())
        ]
        if source.part in (None, tier):
            try:
                return read_intervals(source.model_copy(update={"part": None}), intervals)
            except InputError as error:
                faults.append(error)
    if faults:
        raise faults[0]
    raise InputError(f"{source.file}: has no interval tier {source.part or 'at all'}.")
