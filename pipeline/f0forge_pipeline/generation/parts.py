"""A part of a new piece: its sound and what is known of its pitches."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from f0forge_pipeline.labels.types import Label

Role = Literal["melody", "bass", "unknown"] | None


@dataclass(frozen=True)
class Part:
    """``y`` is at SR. ``level`` is in dB relative to the others. ``artist`` is for a real one."""

    y: np.ndarray
    label: Label
    instrument: tuple[str, ...]
    role: Role = None
    level: float = 0
    artist: str = ""
