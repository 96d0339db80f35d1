"""A model's estimates against the reference, as views for the report."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import numpy as np

from f0forge_pipeline.grid import fit_length
from f0forge_pipeline.inference.model import load_model, model_file
from f0forge_pipeline.inference.predict import Estimate, estimate, voiced_pitches
from f0forge_pipeline.labels.matching import pair_up
from f0forge_pipeline.labels.scores import label_scores, only_known
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_pipeline.pages.page import Layer, Predictor, View
from f0forge_pipeline.runner.fingerprint import file_digest


def predictor(path: Path) -> Predictor:
    load_model(path)  # a bad file is refused before any drawing starts
    file = model_file(path)
    return Predictor(partial(_views, file.absolute()), file_digest(file))


def _views(path: Path, y: np.ndarray, labels: Mapping[Task, Label]) -> Iterator[View]:
    model = load_model(path)
    for task, result in estimate(model, y, model.card.tasks).items():
        label = labels.get(task)
        if isinstance(label, Known):
            layers = _compared(task, result, label)
        else:
            found = voiced_pitches(result.pitches)
            layers = [Layer("estimate", "#f0e442", found, "there is no reference")]
        yield View("Model", task, y, layers, salience=result.salience)


def _compared(task: Task, result: Estimate, label: Known) -> list[Layer]:
    scores = label_scores(label, result.pitches)
    if task in SINGLE_LINE_TASKS:
        score = f"overall accuracy {scores['overall_accuracy']:.1f}"
    else:
        score = f"F1 {scores['f1']:.1f}"
    known = known_cells(label, len(result.pitches))
    found = only_known(voiced_pitches(result.pitches), known).hz
    wanted = fit_length(label.pitches.hz, len(found))
    is_found, is_hit = pair_up(wanted, found)
    return [
        Layer("hits", "#56b4e9", Pitches(found * is_hit), score),
        Layer("misses", "#f0e442", Pitches(wanted * ~is_found), "in the reference alone"),
        Layer("false alarms", "#d55e00", Pitches(found * ~is_hit), "in the estimate alone"),
    ]
