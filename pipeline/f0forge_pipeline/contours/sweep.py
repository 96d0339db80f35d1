"""A random search of the tracker's parameters, by F5 from true seeds on labelled recordings."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.config.params import BuildParams, TrackerParams
from f0forge_pipeline.contours.scores import Coverage, coverage
from f0forge_pipeline.contours.seeds import seeds_of
from f0forge_pipeline.contours.tracking import track_seeds
from f0forge_pipeline.corpus.manifest import read_manifests
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.progress import progress


class Trial(NamedTuple):
    """Means over the tracks."""

    params: TrackerParams
    f5: float
    recall: float
    precision: float


def sweep(manifests: Sequence[Path], n_trials: int, params: BuildParams) -> list[Trial]:
    """The best first. The parameters in force are among them. Test tracks are left out."""
    tracks = [track for manifest in read_manifests(manifests) for track in manifest.tracks]
    splits = assign_splits(tracks, params.splits)
    labelled = []
    for track in tracks:
        file = (track.labels | track.reference).get("melody")
        if file and splits[track.id] != "test":
            labelled.append((track, file))
    if not labelled:
        named = ", ".join(map(str, manifests))
        raise InputError(f"{named}: no track outside the test split has melody labels.")
    draws = _draws(np.random.default_rng(params.seed))
    candidates = [params.contours.tracker, *(next(draws) for _ in range(n_trials - 1))]
    scores: list[list[Coverage]] = [[] for _ in candidates]
    for track, file in progress(labelled, "sweep"):
        y = read_mix(track)
        reference = read_known(file, frame_count(len(y)), task="melody").pitches
        seeds = seeds_of(reference)
        for candidate, found in zip(candidates, scores, strict=True):
            found.append(coverage(track_seeds(y, seeds, candidate), reference))
    means = (np.mean([(c.f5, c.recall, c.precision) for c in each], axis=0) for each in scores)
    trials = [Trial(each, *mean.tolist()) for each, mean in zip(candidates, means, strict=True)]
    return sorted(trials, key=lambda trial: -trial.f5)


def trials_table(trials: Sequence[Trial]) -> list[list]:
    """With a heading. Programs read the columns by place, so a new one goes at the end."""
    names = ("harmonics", "gain", "least_amplitude", "most_error", "least_seconds")
    rows: list[list] = [[*names, "f5", "recall", "precision", "most_error_cents"]]
    for params, *scores in trials:
        values = [getattr(params, name) for name in names]
        rows.append([*values, *(round(score, 4) for score in scores), params.most_error_cents])
    return rows


def _draws(rng: np.random.Generator) -> Iterator[TrackerParams]:
    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    while True:
        yield TrackerParams(
            harmonics=int(rng.integers(1, 9)),
            gain=between(2e-4, 3e-3),
            least_amplitude=between(1e-3, 2e-2),
            most_error=between(3, 30),
            least_seconds=between(0.02, 0.15),
            most_error_cents=between(10, 120),
        )
