"""The XML of Sonic Visualiser and Tony: exported layers (.svl) and sessions (.sv, .ton)."""

import logging
from array import array
from collections import defaultdict
from xml.parsers import expat

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.source import Column, LabelFile, Reading
from f0forge_pipeline.labels.tables import table_reading
from f0forge_pipeline.labels.text_tables import Table

log = logging.getLogger(__name__)

_POINT = ("frame", "value", "duration", "level")
_NOTE_COLUMNS: tuple[Column, ...] = ("onset", "pitch", "duration", "velocity")
_UNITS = {"hz": "hz", "midi pitch": "midi", "midi units": "midi", "": None}

_Model = dict[str, str]


def read_layers(source: LabelFile, text: str) -> Reading:
    """The first pitch track and the first layer of notes, or the one layer that ``part`` names."""
    models, points = _parse(source, text)
    layers = [model for model in models if _holds_pitches(model)]
    if not layers:
        raise InputError(
            f"{source.file}: has no layer of pitches or notes. Export one from Sonic Visualiser "
            "or Tony."
        )
    if source.part:
        if source.part > len(layers):
            raise InputError(f"{source.file}: has no part {source.part}, only {len(layers)}.")
        layers = [layers[source.part - 1]]
    filled = [layer for layer in layers if points[layer.get("dataset")]]
    tracks = [layer for layer in filled if not _holds_notes(layer)]
    notes = [layer for layer in filled if _holds_notes(layer)]
    if len(tracks) > 1 or len(notes) > 1:
        log.warning("%s has several layers. The first is read; `part` picks one.", source.file.name)
    reading = Reading()
    if tracks:
        reading = _layer(source, tracks[0], points[tracks[0].get("dataset")])
    if notes:
        of_notes = _layer(source, notes[0], points[notes[0].get("dataset")])
        reading = reading._replace(notes=of_notes.notes) if tracks else of_notes
    return reading


def _holds_notes(model: _Model) -> bool:
    # Early versions wrote no subtype for notes.
    return model.get("dimensions") == "3" and model.get("subtype", "note").endswith("note")


def _holds_pitches(model: _Model) -> bool:
    is_track = model.get("dimensions") == "2" and "subtype" not in model
    has_pitch_unit = model.get("units", "").lower() in _UNITS
    return model.get("type") == "sparse" and has_pitch_unit and (is_track or _holds_notes(model))


def _layer(source: LabelFile, model: _Model, points: array) -> Reading:
    """Times count samples."""
    try:
        rate = float(model["sampleRate"])
    except (KeyError, ValueError):
        rate = 0
    values = np.array(points).reshape(-1, len(_POINT))
    if not 1 <= rate < 1e9 or not (np.abs(values) < 1e15).all():
        raise InputError(f"{source.file}: a layer has an impossible sample rate or point.")
    unit = source.unit or _UNITS[model.get("units", "").lower()]
    described = source.model_copy(update={"rate": rate, "unit": unit, "part": None})
    if _holds_notes(model):
        return table_reading(described, Table(_NOTE_COLUMNS, values, [], {}))
    return table_reading(described, Table(("time", "pitch"), values[:, :2], [], {}))


def _parse(source: LabelFile, text: str) -> tuple[list[_Model], dict[str | None, array]]:
    """The models, and the points of each dataset by its id."""
    models: list[_Model] = []
    points: dict[str | None, array] = defaultdict(lambda: array("d"))
    dataset = None

    def element(name: str, attributes: dict[str, str]) -> None:
        nonlocal dataset
        if name == "model":
            models.append(attributes)
        elif name == "dataset":
            dataset = attributes.get("id")
        elif name == "point":
            points[dataset].extend([float(attributes.get(key, 0)) for key in _POINT])

    def refuse_entity(*_: object) -> None:
        raise ValueError("it declares entities, which could expand without limit")

    parser = expat.ParserCreate()
    parser.StartElementHandler, parser.EntityDeclHandler = element, refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, ValueError) as error:
        raise InputError(f"{source.file}: not Sonic Visualiser's XML ({error}).") from None
    return models, points
