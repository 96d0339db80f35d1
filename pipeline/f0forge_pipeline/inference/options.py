"""The options for decoding, and how they turn salience into pitches."""

from dataclasses import dataclass

import numpy as np

from f0forge_pipeline.dsp.refinement import refine_line
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.decode import (
    Peaks,
    all_peaks,
    decode_line,
    decode_peaks,
    line_peaks,
)
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task


@dataclass(frozen=True)
class Decoding:
    """Options for decoding. ``refine`` is how many bins of 10 cents a line may move by."""

    threshold: float | None = None
    max_polyphony: int | None = None
    refine: int = 0

    def __post_init__(self) -> None:
        if not 0 <= (self.threshold or 0) <= 1:
            raise InputError(f"The threshold is {self.threshold}. Give one from 0 to 1.")
        if self.max_polyphony is not None and self.max_polyphony < 1:
            raise InputError(f"The cap on polyphony is {self.max_polyphony}. Give 1 or more.")
        if self.refine < 0:
            raise InputError(f"Refinement is by {self.refine} bins. Give 0 or more; 25 is usual.")

    def peaks(self, card: Card, task: Task, salience: np.ndarray) -> Peaks:
        if task in SINGLE_LINE_TASKS:
            return line_peaks(salience, card.decoder)
        return all_peaks(salience, card.decoder, self.threshold_for(card, task))

    def pitches(self, card: Card, task: Task, peaks: Peaks, y: np.ndarray) -> np.ndarray:
        if task not in SINGLE_LINE_TASKS:
            return decode_peaks(peaks, self.threshold_for(card, task), self.max_polyphony).hz
        hz = decode_line(peaks, card.decoder, self.threshold_for(card, task))
        return refine_line(y, hz, reach=self.refine) if self.refine else hz

    def threshold_for(self, card: Card, task: Task) -> float:
        return card.thresholds[task] if self.threshold is None else self.threshold


AS_TRAINED = Decoding()
