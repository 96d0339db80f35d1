"""Fits the gain of each stem in the original mix."""

import logging
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from pydantic import Field

from f0forge_pipeline.config.schema import Record
from f0forge_pipeline.corpus.stems import read_mix, read_stem, sound_of
from f0forge_pipeline.dsp.levels import loudest_power, to_db
from f0forge_pipeline.dsp.mix_weights import MixFit, fit_mix
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.runner.stage import Job, Stage

log = logging.getLogger(__name__)

_FILE = "weights.json"
_UNHEARD_DB = -50
_POOR_FIT = 0.7


class Weights(Record):
    """``delay`` is in samples. A ``silent`` stem holds no sound; an ``unheard`` one does, but the
    fit does not find it in the mix. ``explained`` is None where there is no mix to explain.
    ``levels_db`` has each stem's loudest moment in the mix, relative to that of the loudest stem.
    """

    gains: dict[str, float]
    delay: int
    explained: float | None = None
    n_samples: int
    silent: tuple[str, ...]
    unheard: tuple[str, ...]
    levels_db: dict[str, float] = Field(default_factory=dict)

    @property
    def lacks_stems(self) -> bool:
        return self.explained is not None and self.explained < _POOR_FIT


def read_weights(job: Job) -> Weights:
    return Weights.model_validate_json((job.result(STAGE.name) / _FILE).read_bytes())


def _run(job: Job, out: Path) -> None:
    track, lengths, peaks = job.track, [0], {}

    def stems() -> Iterator[np.ndarray]:
        for stem in track.stems:
            y = read_stem(stem)
            lengths.append(len(y))
            peaks[stem.id] = loudest_power(y)
            yield y

    fitted = bool(track.mix and track.stems)
    if fitted:
        fit = fit_mix(stems(), read_mix(track), sr=AUDIO_SR, method=job.params.weights.method)
    else:
        fit = MixFit(np.array([1.0 for _ in stems()]), delay=0, explained=1)
    gains = {name: float(f"{gain:.6g}") for name, gain in zip(peaks, fit.gains, strict=True)}
    levels = {name: gains[name] ** 2 * peak for name, peak in peaks.items() if peak}
    loudest = max(levels.values(), default=0) or 1
    levels_db = {name: round(float(to_db(level / loudest)), 1) for name, level in levels.items()}
    weights = Weights(
        gains=gains,
        delay=fit.delay,
        explained=round(fit.explained, 4) if fitted else None,
        n_samples=max(lengths),
        silent=tuple(name for name in peaks if name not in levels),
        unheard=tuple(name for name, level in levels_db.items() if level <= _UNHEARD_DB),
        levels_db=levels_db,
    )
    if weights.unheard:
        log.warning("not heard in the mix, so left out: %s.", ", ".join(weights.unheard))
    if weights.lacks_stems:
        log.warning("the stems explain %.0f%% of the mix. Is one absent?", 100 * fit.explained)
    (out / _FILE).write_text(weights.model_dump_json(indent=1), encoding="utf-8")


def _inputs(job: Job) -> object:
    return [job.track.mix_files, list(map(sound_of, job.track.stems)), job.params.weights]


STAGE = Stage("weights", _run, _inputs, params=("recipe", "weights"))
