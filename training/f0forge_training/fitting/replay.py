"""Music that a fine-tuning composes for itself, to stand for all that the user's data lacks.

It is made in memory from a seed, so every worker and every resumed run has the same pieces, and
needs no file but the shards.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import cycle, islice

import numpy as np

from f0forge_pipeline.config.params import Style, TranscribeParams
from f0forge_pipeline.dataset.patch import Patch
from f0forge_pipeline.dataset.shard import quantise
from f0forge_pipeline.dsp.salience import FULL, salience_target
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.generation.mixing import mix_labels, mix_parts
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.generation.styles import STYLES
from f0forge_pipeline.grid import N_BINS, SR, fit_length, frame_count
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import TASKS
from f0forge_pipeline.progress import progress
from f0forge_pipeline.synthesis import fluid
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.transcription.voicings import read_voicings
from f0forge_training.fitting.variation import MOST_STRETCH, draw_variation
from f0forge_training.plan import Plan

log = logging.getLogger(__name__)

_N_SAMPLES = 8 * SR
_N_FRAMES = frame_count(_N_SAMPLES, sr=SR)
_MOST_REPLAYED, _MOST_HELD_OUT = 60, 24  # pieces
_STYLES: tuple[Style, ...] = ("band", "piano", "chorale", "band", "guitar", "ensemble")
_STYLES_WITHOUT_FONTS: tuple[Style, ...] = ("chorale", "ensemble")
# Seeds that `f0forge generate` never uses, so that no starting model has trained on these pieces.
_REPLAYED_SEED, _HELD_OUT_SEED = 1000, 1001


def replay_pieces(plan: Plan) -> list[np.ndarray]:
    """Each piece's features, as uint8. They need no labels: the starting model gives those."""
    n_pieces = min(plan.steps_per_epoch, _MOST_REPLAYED)
    return [quantise(features) for features, _ in _compose(plan, n_pieces, _REPLAYED_SEED)]


def replayed_patches(
    pieces: Sequence[np.ndarray], plan: Plan, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Endless features. They are always augmented, since the pieces are few."""
    length = math.ceil(plan.patch_frames * MOST_STRETCH)
    kind = plan.features
    while True:
        piece = pieces[int(rng.integers(len(pieces)))]
        start = int(rng.integers(max(_N_FRAMES - length, 0) + 1))
        variation = draw_variation(kind, rng)
        frames = (start + variation.frames(length, plan.patch_frames)) % piece.shape[2]
        features = np.empty((*piece.shape[:2], plan.patch_frames), np.float32)
        variation.vary_features(np.ascontiguousarray(piece), frames, kind, features)
        yield features


def held_out_pieces(plan: Plan) -> list[Patch]:
    """Other pieces, whole, with their exact labels for all of TASKS."""
    n_pieces = min(2 * plan.validation_steps, _MOST_HELD_OUT)
    pieces = []
    for number, (features, parts) in enumerate(_compose(plan, n_pieces, _HELD_OUT_SEED)):
        targets = np.zeros((len(TASKS), N_BINS, _N_FRAMES), np.float32)
        mask = np.zeros(targets.shape, bool)
        labels = mix_labels(parts, _N_SAMPLES)
        for row, task in enumerate(TASKS):
            label = labels[task]
            if isinstance(label, Known):
                targets[row] = salience_target(fit_length(label.pitches.hz, _N_FRAMES)) / FULL
                mask[row] = known_cells(label, _N_FRAMES)
        weights = np.asarray(mask.all(axis=(1, 2)), np.float32)
        pieces.append(Patch(features, targets, weights, f"composed-{number + 1}", "orig", 0))
        pieces[-1].mask = mask
    return pieces


def _compose(plan: Plan, n_pieces: int, seed: int) -> Iterator[tuple[np.ndarray, list[Part]]]:
    voicings = read_voicings(TranscribeParams().voicings)
    fonts = [bundled_font()] if _can_play_fonts() else []
    styles = islice(cycle(_STYLES if fonts else _STYLES_WITHOUT_FONTS), n_pieces)
    for number, style in enumerate(progress(styles, "compose", total=n_pieces)):
        rng = np.random.default_rng([0, seed, number])
        parts = STYLES[style](Studio(fonts, _N_SAMPLES, rng.normal(0, 0.1), rng), voicings)
        y = mix_parts(parts, _N_SAMPLES, rng)
        yield plan.features.reader(y)(0, _N_FRAMES), parts


@cache
def _can_play_fonts() -> bool:
    """A node that only trains may lack FluidSynth."""
    try:
        fluid.library()
    except InputError as error:
        log.warning("%s Until then, the safeguards hear no piano, guitar or band.", error)
        return False
    return True
