"""What an audit finds, and when that is enough to doubt a label."""

from typing import Literal, NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.config.params import AuditLimits
from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.types import runs

_PASSAGE_FRAMES = 21


Verdict = Literal["residue", "pitched", "bleed", "chords"]
VERDICTS: dict[Verdict, str] = {
    "residue": "it holds only the residue of other stems",
    "pitched": "it is taken for unpitched, but holds steady pitches",
    "bleed": "it is unpitched, but other stems bleed into it",
    "chords": "it is taken for a single line, but holds chords",
}


class Passage(NamedTuple):
    start: float
    end: float
    fault: str


class Finding(Record):
    """One stem's scores, each 0 at best. A check that does not apply to it has no score.

    ``worst`` is the largest score as a multiple of its limit, so over 1 is doubtful. A stem that
    is not what its name says has a ``verdict``, and gives no labels.
    """

    scores: dict[str, float]
    worst: float
    doubts: tuple[str, ...]
    passages: tuple[Passage, ...] = ()
    bleed_from: str | None = None
    against_reference: dict[str, float] | None = None
    verdict: Verdict | None = None


def judge(
    scores: dict[str, float],
    frames: dict[str, np.ndarray],
    limits: AuditLimits,
    bleed_from: str | None = None,
) -> Finding:
    """``frames`` marks where each fault is. Those that last a while become passages."""
    ratios = {name: abs(score) / getattr(limits, name) for name, score in scores.items()}
    passages = [
        Passage(round(start * FRAME_SECONDS, 3), round(end * FRAME_SECONDS, 3), fault)
        for fault, marks in frames.items()
        for start, end in runs(scipy.ndimage.median_filter(marks, _PASSAGE_FRAMES))
        if end - start > _PASSAGE_FRAMES // 2
    ]
    return Finding(
        scores={name: round(float(score), 4) for name, score in scores.items()},
        worst=round(max(ratios.values(), default=0), 2),
        doubts=tuple(name for name, ratio in ratios.items() if ratio > 1),
        passages=tuple(sorted(passages)),
        bleed_from=bleed_from if ratios.get("bleed", 0) > 1 else None,
    )
