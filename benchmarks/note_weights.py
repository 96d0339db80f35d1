"""Fits the weights in notes/cues.py: a logistic regression on the validation split of manifests.

Real recordings give fainter onsets than validation music does, so each recording is also taken with
its onsets weakened at random.
"""

import argparse
from pathlib import Path

import numpy as np
from sklearn.linear_model import LogisticRegression

from f0forge_pipeline.grid import FRAME_SECONDS, SR, frame_count
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import transcribe
from f0forge_pipeline.labels.note_scores import has_notes
from f0forge_pipeline.notes import cues
from f0forge_pipeline.notes.rolls import FULL, quantised
from f0forge_pipeline.notes.starts import fresh_starts, repeat_starts
from f0forge_pipeline.notes.tracking import next_bounds
from f0forge_training.evaluation.evaluate import scored_labels
from f0forge_training.evaluation.recordings import gather_recordings

TASK_WEIGHTS = {"multif0": 1, "melody": 0.4, "bass": 0.4}
TOLERANCE = 0.06  # seconds
WEAKENING, WEAKENING_SPREAD = 1.5, 0.8  # in log odds
LENIENCE = 0.3  # in log odds: F1 is highest a little under a probability of a half


class Example:
    """One task of one recording: its possible starts, and which of them are true."""

    def __init__(self, evidence, notes, weight):
        self.bounds, self.fresh = evidence.segments.bounds, fresh_starts(evidence)
        self.repeats = repeat_starts(evidence, self.fresh)
        self.judge = cues.Judge(evidence, self.fresh)
        times = np.append(self.fresh.times, self.repeats.times) * FRAME_SECONDS
        midi = evidence.segments.level[np.append(self.fresh.points, self.repeats.points)]
        is_true = np.zeros(len(times), bool)
        for note in notes:
            errors = np.where(np.abs(midi - note.midi) <= 0.5, np.abs(times - note.start), np.inf)
            is_true[errors.argmin()] |= errors.min() < TOLERANCE
        self.is_fresh, self.is_repeat = np.split(is_true, [len(self.fresh.points)])
        # So that dense piano music does not outweigh every other kind.
        self.weight = weight * 40 / max(len(notes), 40)

    def repeat_cues(self):
        return self.judge.cues(self.repeats, next_bounds(self.repeats.points, self.bounds))

    def fresh_cues(self, repeat_weights):
        repeats = self.repeats.only(cues.is_note(self.repeat_cues(), repeat_weights))
        bounds = np.union1d(self.bounds, repeats.points)
        return self.judge.cues(self.fresh, next_bounds(self.fresh.points, bounds))


def weakened(onsets, rng):
    noise = np.repeat(rng.standard_normal((len(onsets), onsets.shape[1] // 8 + 1)), 8, axis=1)
    probabilities = np.clip(onsets / FULL, 1e-4, 0.995)
    odds = probabilities / (1 - probabilities)
    odds *= np.exp(WEAKENING_SPREAD * noise[:, : onsets.shape[1]] - WEAKENING)
    return quantised(odds / (1 + odds))


def gather_examples(model, recordings):
    rng = np.random.default_rng(0)
    for recording in recordings:
        y = recording.audio()
        labels = scored_labels(recording, frame_count(len(y), sr=SR))
        transcriber = transcribe(model, y, ()).transcriber
        for task, weight in TASK_WEIGHTS.items():
            if task not in labels or labels[task].is_partial or not has_notes(labels[task]):
                continue
            evidence = transcriber.evidence(task)
            if not len(evidence.contours.frames):
                continue
            yield Example(evidence, labels[task].notes, weight)
            if evidence.onsets is not None:
                evidence = evidence._replace(onsets=weakened(evidence.onsets, rng))
                yield Example(evidence, labels[task].notes, weight)


def fit(examples, measured, truths, names):
    names = [name for name in names if name != "bias"]
    table = np.vstack([np.column_stack([each[name] for name in names]) for each in measured])
    weights = np.repeat([example.weight for example in examples], list(map(len, truths)))
    regression = LogisticRegression(C=3, solver="newton-cholesky")
    regression.fit(table, np.concatenate(truths), weights)
    values = np.append(regression.intercept_ + LENIENCE, regression.coef_[0])
    return dict(zip(["bias", *names], values.round(2).tolist(), strict=True))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", type=Path, nargs="+")
    parser.add_argument("--model", type=Path)
    args = parser.parse_args()
    model = load_model(args.model)
    examples = list(gather_examples(model, gather_recordings(args.manifests, "validate")))
    present = cues.WITH_ONSETS if model.card.onsets else cues.WITHOUT_ONSETS
    measured = [example.repeat_cues() for example in examples]
    repeat = fit(examples, measured, [each.is_repeat for each in examples], present.repeat)
    measured = [example.fresh_cues(repeat) for example in examples]
    fresh = fit(examples, measured, [each.is_fresh for each in examples], present.fresh)
    print(cues.Weights(fresh, repeat))


if __name__ == "__main__":
    main()
