"""What a track page shows, whatever it was made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.grid import fit_length
from f0forge_pipeline.labels.jams_files import origin_of
from f0forge_pipeline.labels.review import Mark
from f0forge_pipeline.labels.types import Known, Label, Note, Pitches, Unknown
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
    """Pitches to draw. With none, the label is missing, and ``note`` says why.

    ``guesses`` are the doubted pitches in its ``unknown`` regions, or None if it has no guess.
    ``notes`` are drawn as boxes, in place of ``pitches``.
    """

    name: str
    colour: str
    pitches: Pitches | None
    note: str = ""
    width: float = 2
    unknown: Sequence[Unknown] = ()
    guesses: Pitches | None = None
    origin: str = ""
    notes: Sequence[Note] | None = None


@dataclass(frozen=True)
class View:
    """One thing to look at and listen to. ``audio`` is at SR.

    A ``salience`` is drawn in place of the spectrogram. ``export`` names files for the labels.
    A view that names its ``stem`` shows that stem's unreviewed label, and can be marked.
    ``tiles`` are its picture as JPEG files, for a page that is one file.
    """

    group: str
    name: str
    audio: np.ndarray | None
    layers: Sequence[Layer]
    salience: np.ndarray | None = None
    chords: Sequence[Span] = ()
    doubts: Sequence[Span] = ()
    export: Mapping[str, Pitches] = field(default_factory=dict)
    stem: str = ""
    tiles: Sequence[bytes] = ()


class Table(NamedTuple):
    title: str
    heading: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True)
class Page:
    """``views`` may be a generator, so that one view's audio is held at a time.

    ``marks`` are those of the track's review so far.
    """

    title: str
    subtitle: str
    n_frames: int
    views: Iterable[View]
    tables: Sequence[Table] = ()
    first_view: str = ""
    marks: Sequence[Mark] = ()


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
            layers.append(label_layer(task, TASK_COLOURS[task], label, widths.get(task, 2.5)))
        else:
            layers.append(Layer(task, TASK_COLOURS[task], None, label.reason))
    return layers


def label_layer(name: str, colour: str, label: Known, width: float = 2) -> Layer:
    note = "; ".join(map(describe_source, label.sources))
    if not note and label.state == "null":
        note = "no such part is in the mix"
    origins = {origin_of(source) for source in label.sources}
    origin = " and ".join(sorted(origins)).replace("the corpus", "the corpus's")
    return Layer(name, colour, label.pitches, note, width, label.unknown, _doubted(label), origin)


def describe_source(source: Mapping) -> str:
    if source["method"] == "corpus":
        how = f"the corpus's {source['file']}"
    else:
        how = f"model-labelled by {source['method']}"
    if source["method"] == "composed":
        how = "exact, as composed"
    elif origin_of(source) == "exact":
        how = f"exact, since the audio was made from it (first {how})"
    if source.get("reviewed"):
        how += ", with a review's marks"
    return f"{source['stem']}: {how}" if "stem" in source else how


def _doubted(label: Known) -> Pitches | None:
    """The pitches of the label's guess that it does not vouch for."""
    if label.guess is None:
        return None
    hz = label.guess.hz.copy()
    for voice in fit_length(label.pitches.hz, len(hz)).T:
        hz[hz == voice[:, None]] = 0
    return Pitches(hz)
