"""Tells which format a label file has, and calls its reader. See docs/label-files.md."""

import re
from pathlib import Path

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.labels.audacity import is_label_track, read_label_track
from f0forge_pipeline.labels.cells import label_text
from f0forge_pipeline.labels.jams_reading import read_jams_label
from f0forge_pipeline.labels.midi_reading import read_midi
from f0forge_pipeline.labels.praat import read_praat
from f0forge_pipeline.labels.sonic_visualiser import read_layers
from f0forge_pipeline.labels.source import LabelFile, Reading
from f0forge_pipeline.labels.tables import (
    BINARY_SUFFIXES,
    confidence_threshold,
    read_binary_table,
    read_text_table,
)
from f0forge_pipeline.labels.text_tables import parse_table
from f0forge_pipeline.names import Task

MIDI_SUFFIXES = (".mid", ".midi")

_JAMS_ENDINGS = (".jams", ".jamz", ".json", ".jams.gz", ".json.gz")
_FIRST_ROWS = 200  # enough to tell what a table's columns are


def is_jams(path: Path) -> bool:
    return path.name.lower().endswith(_JAMS_ENDINGS)


def read_file(source: LabelFile, task: Task | None = None) -> Reading:
    """``task`` picks among a JAMS file's annotations. Text is told by its start, not its name."""
    path = source.file
    if path.suffix.lower() in MIDI_SUFFIXES:
        return read_midi(path, source.bend_range)
    if path.suffix.lower() in BINARY_SUFFIXES:
        return read_binary_table(source)
    if is_jams(path):
        return read_jams_label(path, task)
    text = label_text(path)
    if re.match(r'\s*\{\s*"', text):
        return read_jams_label(path, task)
    if re.match(r'\s*(File type = )?"ooTextFile', text):
        return read_praat(source, text)
    if re.match(r"\s*<(\?xml|!DOCTYPE|sv\b)", text):
        return read_layers(source, text)
    if is_label_track(source, text):
        return read_label_track(source, text)
    return read_text_table(source, text)


def threshold_for(source: LabelFile) -> float | None:
    """The confidence under which a file's rows rest, or None if it is no table that has any."""
    path = source.file
    if path.suffix.lower() in (*MIDI_SUFFIXES, *BINARY_SUFFIXES) or is_jams(path):
        return None
    try:
        text = label_text(path)
        if "confidence" not in parse_table(source, text, most_rows=_FIRST_ROWS).columns:
            return None
        return confidence_threshold(source, parse_table(source, text))
    except InputError:  # another format, or a fault that is named when the labels are read
        return None
