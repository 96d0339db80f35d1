"""A model's estimates against the reference, as views for the report."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from f0forge_pipeline.grid import fit_length
from f0forge_pipeline.inference.model import load_model, model_file
from f0forge_pipeline.inference.predict import Estimate, estimate, voiced_pitches
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_pipeline.report.page import Layer, Predictor, View
from f0forge_pipeline.runner.fingerprint import file_digest

_QUARTER_TONE = 2 ** (1 / 24)


def predictor(path: Path) -> Predictor:
    load_model(path)  # a bad file is refused before any drawing starts
    return Predictor(partial(_views, (file := model_file(path)).absolute()), file_digest(file))


def _views(path: Path, y: np.ndarray, labels: Mapping[Task, Label]) -> Iterator[View]:
    model = load_model(path)
    for task, result in estimate(model, y, model.card.tasks).items():
        label = labels.get(task)
        if isinstance(label, Known):
            layers = _compared(task, result, label.pitches)
        else:
            layers = [
                Layer(
                    "estimate", "#f0e442", voiced_pitches(result.pitches), "there is no reference"
                )
            ]
        yield View("Model", task, y, layers, salience=result.salience)


def _compared(task: Task, result: Estimate, reference: Pitches) -> list[Layer]:
    found = voiced_pitches(result.pitches)
    wanted = Pitches(fit_length(reference.hz, len(found)))
    if task in SINGLE_LINE_TASKS:
        score = f"overall accuracy {line_scores(wanted, result.pitches)['overall_accuracy']:.1f}"
    else:
        score = f"F1 {multi_pitch_scores(wanted, found)['f1']:.1f}"
    is_hit, is_found = _matched(found.hz, wanted.hz), _matched(wanted.hz, found.hz)
    return [
        Layer("hits", "#56b4e9", Pitches(found.hz * is_hit), score),
        Layer("misses", "#f0e442", Pitches(wanted.hz * ~is_found), "in the reference alone"),
        Layer("false alarms", "#d55e00", Pitches(found.hz * ~is_hit), "in the estimate alone"),
    ]


def _matched(hz: np.ndarray, others: np.ndarray) -> np.ndarray:
    """(frame, voice): whether one of the frame's ``others`` is within a quarter-tone."""
    near = np.zeros(hz.shape, bool)
    for other in others.T[:, :, None]:
        near |= (hz < other * _QUARTER_TONE) & (other < hz * _QUARTER_TONE)
    return near
