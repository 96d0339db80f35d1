"""Mixes parts, each with its own level and tone, in one room, and gives the mix its labels."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import scipy

from f0forge_pipeline.corpus.label_rules import task_label
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.dsp.levels import frame_power, is_silent
from f0forge_pipeline.generation.effects import with_mix_effects, with_part_effects
from f0forge_pipeline.generation.expression import wander
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.rooms import room_response
from f0forge_pipeline.grid import HOP, SR, frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.types import Label
from f0forge_pipeline.names import TASKS, Task

_LEVEL_SPREAD_DB = 2.5
_RMS = 0.06
_DRY_ROOMS = 0.25
_MEASURED_ROOMS = 0.7  # their share of the rooms, if there are any
_LONGEST_TAIL = SR
_DISTANT, _DISTANT_DB = 0.45, (4, 11)  # the share of such rooms, and how much louder they are


def mix_parts(
    parts: Sequence[Part],
    n_samples: int,
    rng: np.random.Generator,
    *,
    rooms: Sequence[Path] = (),
    effects: bool = False,
) -> np.ndarray:
    """``rooms`` are files of measured impulse responses. With ``effects``, voices and the mix are
    produced as on records, and music without drums may be heard from far back in a hall.
    """
    if effects:
        parts = [with_part_effects(part, rng) for part in parts]
    measured = None
    if rooms and rng.random() < _MEASURED_ROOMS:
        measured = room_response(rooms[int(rng.integers(len(rooms)))], rng)
    tail = _LONGEST_TAIL if measured is None else len(measured)
    size = scipy.fft.next_fast_len(n_samples + tail, real=True)
    band_of_bin = (12 * np.log2(np.maximum(scipy.fft.rfftfreq(size, 1 / SR), 20) / 20) * 8).astype(
        int
    )
    total = np.zeros(len(band_of_bin), np.complex64)
    for part in parts:
        if not is_silent(part.y):
            power = frame_power(part.y, hop=16 * HOP)
            loudness = np.sqrt(power[power > power.max() / 100].mean())
            db = part.level + rng.normal(0, _LEVEL_SPREAD_DB)
            tone = db + rng.uniform(0, 3) * wander(band_of_bin[-1] + 1, 60, rng)
            gains = (10 ** (tone / 20) / loudness).astype(np.float32)
            total += scipy.fft.rfft(part.y, size) * gains[band_of_bin]
    if rng.random() > _DRY_ROOMS:
        response = _room(rng) if measured is None else measured
        if effects and not _has_drums(parts) and rng.random() < _DISTANT:
            response[1:] *= 10 ** (rng.uniform(*_DISTANT_DB) / 20)
        total *= scipy.fft.rfft(response, size)
    y = scipy.fft.irfft(total, size)[:n_samples]
    y *= _RMS / max(float(y.std()), 1e-9)
    return with_mix_effects(y, rng) if effects else y


def _has_drums(parts: Sequence[Part]) -> bool:
    return any(INSTRUMENTS[part.instrument[0]].kind in ("unpitched", "unknown") for part in parts)


def _room(rng: np.random.Generator) -> np.ndarray:
    """An impulse response: the direct sound, then noise that dies away and grows duller."""
    seconds = np.arange(_LONGEST_TAIL) / SR
    noise = rng.standard_normal(_LONGEST_TAIL)
    dull = scipy.signal.lfilter([0.3], [1, -0.8], noise)
    reverberation = rng.uniform(0.15, 1.5)
    tail = (dull + noise * np.exp(-8 * seconds) / 2) * 10 ** (-3 * seconds / reverberation)
    tail[: int(rng.uniform(0.002, 0.02) * SR)] = 0
    tail *= 10 ** (rng.uniform(-22, -7) / 20) / np.linalg.norm(tail)
    tail[0] = 1
    return tail.astype(np.float32)


def mix_labels(parts: Sequence[Part], n_samples: int) -> dict[Task, Label]:
    stems = [
        Stem(id=str(number), file=(Path(),), instrument=part.instrument, role=part.role)
        for number, part in enumerate(parts)
    ]
    labels = {stem.id: part.label for stem, part in zip(stems, parts, strict=True)}
    return {task: task_label(task, stems, labels, frame_count(n_samples, sr=SR)) for task in TASKS}
