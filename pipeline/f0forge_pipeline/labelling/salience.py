"""What a trained model hears in one stem. Audio is at SR."""

from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter
from pathlib import Path

import numpy as np

from f0forge_pipeline.dsp.features import Reader
from f0forge_pipeline.dsp.levels import sounding_frames
from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import N_BINS, SR, frame_count, hz_to_bins
from f0forge_pipeline.inference.model import Model, load_model, model_file
from f0forge_pipeline.labels.types import runs
from f0forge_pipeline.names import Task

_NEAR_BINS = np.arange(-2, 3)


def labeller(path: Path) -> Model:
    """Loaded once for each process, and again if its file changes."""
    file = model_file(path)
    return _load(file, file.stat().st_mtime_ns)


@lru_cache(maxsize=2)
def _load(file: Path, _: int) -> Model:
    model = load_model(file)
    if "multif0" not in model.card.tasks:
        raise InputError(f"{file}: has no multif0 output, which a model needs to label stems.")
    return model


class Salience:
    """The model's salience for the ``tasks`` that it has. Multi-f0 stands in for the others."""

    def __init__(self, model: Model, y: np.ndarray, tasks: Sequence[Task]) -> None:
        card, n_frames = model.card, frame_count(len(y), sr=SR)
        kept = [task for task in tasks if task in card.tasks] or ["multif0"]
        rows = [card.tasks.index(task) for task in kept]
        planes = np.zeros((len(kept), N_BINS, n_frames), np.float16)
        model, read = model.for_tasks(kept), model.features.reader(y)
        for start, stop in runs(sounding_frames(y)):
            done = start
            for block in model.map_blocks(itemgetter(rows), _from(start, read), stop - start):
                planes[:, :, done : done + block.shape[2]] = block
                done += block.shape[2]
        self._planes = dict(zip(kept, planes, strict=True))

    def of(self, *tasks: Task) -> np.ndarray:
        """(frequency, time): the mean of these tasks, as far as the model has them."""
        planes = [self._planes[task] for task in tasks if task in self._planes]
        first, *others = planes or self._planes.values()
        total = first.astype(np.float32)
        for plane in others:
            total += plane
        total /= 1 + len(others)
        return total


def height_at(salience: np.ndarray, hz: np.ndarray) -> np.ndarray:
    """How much salience lies within a quarter-tone of each frame's pitch, from 0 to 1."""
    bins = hz_to_bins(np.maximum(hz, 1))[:, None] + _NEAR_BINS
    on_grid = (bins >= 0) & (bins < N_BINS)
    near = salience[np.clip(bins, 0, N_BINS - 1), np.arange(len(hz))[:, None]] * on_grid
    return np.minimum(near.sum(axis=1) / BLUR_MASS, 1)


def _from(offset: int, read: Reader) -> Reader:
    return lambda start, stop: read(offset + start, offset + stop)
