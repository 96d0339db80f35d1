"""What a track page shows, whatever it was made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.labels.types import Known, Label, Pitches
from f0forge_pipeline.names import Task

# Okabe and Ito's palette, which colour-blind readers can tell apart.
PALETTE = ("#56b4e9", "#f0e442", "#009e73", "#d55e00", "#cc79a7", "#e69f00", "#0072b2")
TASK_COLOURS: dict[str, str] = {
    "multif0": "#ffffff",
    "melody": "#f0e442",
    "bass": "#009e73",
    "vocal": "#d55e00",
    "piano": "#56b4e9",
    "guitar": "#cc79a7",
}


class Span(NamedTuple):
    start: float
    end: float
    text: str


@dataclass(frozen=True)
class Layer:
    """Pitches to draw. With none, the label is missing, and ``note`` says why."""

    name: str
    colour: str
    pitches: Pitches | None
    note: str = ""
    width: float = 2


@dataclass(frozen=True)
class View:
    """One thing to look at and listen to. ``audio`` is at SR.

    A ``salience`` is drawn in place of the spectrogram. ``export`` names files for the labels.
    """

    group: str
    name: str
    audio: np.ndarray | None
    layers: Sequence[Layer]
    salience: np.ndarray | None = None
    chords: Sequence[Span] = ()
    doubts: Sequence[Span] = ()
    export: Mapping[str, Pitches] = field(default_factory=dict)


class Table(NamedTuple):
    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Page:
    """``views`` may be a generator, so that one view's audio is held at a time."""

    title: str
    subtitle: str
    n_frames: int
    views: Iterable[View]
    tables: Sequence[Table] = ()
    first_view: str = ""


class Predictor(NamedTuple):
    """Makes views of a model's estimates, from audio and its labels. ``digest`` is the model's."""

    views: Callable[[np.ndarray, Mapping[Task, Label]], Iterable[View]]
    digest: str


def task_layers(labels: Mapping[Task, Label]) -> list[Layer]:
    """Each is narrower than the one before, since a vocal often lies on top of the melody."""
    widths = {"multif0": 1, "melody": 5}
    layers = []
    for task, label in labels.items():
        if isinstance(label, Known):
            note = "; ".join(map(describe_source, label.sources)) or "no such part is in the mix"
            layers.append(
                Layer(task, TASK_COLOURS[task], label.pitches, note, widths.get(task, 2.5))
            )
        else:
            layers.append(Layer(task, TASK_COLOURS[task], None, label.reason))
    return layers


def describe_source(source: Mapping) -> str:
    how = (
        f"the corpus's {source['file']}"
        if source["method"] == "corpus"
        else f"model-labelled by {source['method']}"
    )
    return f"{source['stem']}: {how}" if "stem" in source else how
