"""Reads a table's numbers as frames or as notes."""

import logging
import re

import numpy as np

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import hz_to_midi, midi_to_hz
from f0forge_pipeline.labels.binary_tables import matlab_array, weimar_solo
from f0forge_pipeline.labels.cells import label_text
from f0forge_pipeline.labels.columns import LOWEST_HZ, headings_of, named_unit
from f0forge_pipeline.labels.source import Column, Frames, LabelFile, Reading
from f0forge_pipeline.labels.text_tables import Table, default_columns, parse_table
from f0forge_pipeline.labels.types import HIGHEST_HZ, Note

log = logging.getLogger(__name__)

BINARY_SUFFIXES = (".mat", ".db")
MIN_CONFIDENCE = 0.5
MIN_PERIODICITY = 0.21  # as torchcrepe advises

_HIGHEST_MIDI = 135


def read_table(source: LabelFile) -> Frames | list[Note]:
    if source.file.suffix.lower() in BINARY_SUFFIXES:
        return read_binary_table(source).labels
    return read_text_table(source, label_text(source.file)).labels


def read_binary_table(source: LabelFile) -> Reading:
    if source.file.suffix.lower() == ".db":
        return Reading(notes=weimar_solo(source))
    return table_reading(source, Table(default_columns(source), matlab_array(source.file), [], {}))


def read_text_table(source: LabelFile, text: str) -> Reading:
    return table_reading(source, parse_table(source, text))


def table_reading(source: LabelFile, table: Table) -> Reading:
    path, roles = source.file, set(table.columns)
    if not len(table.values):
        return Reading()
    if "pitch" not in roles or not (source.hop or {"time", "onset"} & roles):
        raise InputError(f"{path}: `columns` needs a pitch, and a time, an onset or a `hop`.")
    unit = source.unit or _unit(source, table)
    hz = _pitches(source, table, unit)
    assumes_hz = unit is None and not table.spelled
    # A rest keeps its pitch as a negative number, which is how mir_eval is given a guess.
    rests = _rests(source, table)
    hz[rests] = -np.abs(hz[rests])
    if _has_notes(table):
        return Reading(notes=_notes(source, table, hz[:, 0]), assumes_hz=assumes_hz)
    if not {"time", "onset"} & roles:
        times = np.arange(len(hz)) * float(source.hop or 0)
    else:
        times = _seconds(source, table, "time" if "time" in roles else "onset")
        if table.values.shape[1] == 1 and (np.diff(times) <= 0).any():
            raise InputError(f"{path}: has one column. Give seconds, then Hz, or state its `hop`.")
    return Reading(Frames(times, hz, source.hop), assumes_hz=assumes_hz)


def confidence_threshold(source: LabelFile, table: Table) -> float | None:
    """The one stated; else a default, unless the file has made its own choice of rests."""
    if "confidence" not in table.columns or not len(table.values):
        return None
    if source.min_confidence is not None:
        return source.min_confidence
    if "voiced" in table.columns or _has_notes(table):
        return None
    name = headings_of("confidence", table.heading)
    threshold = MIN_PERIODICITY if re.search("periodicity|harmonicity", name) else MIN_CONFIDENCE
    has_pitch = _column(table, "pitch") > 0
    if has_pitch.all() or not has_pitch.any():
        return threshold
    # pYIN's probabilities and Melodia's confidences are low in many frames that they call voiced.
    is_mostly_low = np.mean(_confidence(table)[has_pitch] < threshold) > 0.5
    return None if "prob" in name or is_mostly_low else threshold


def _has_notes(table: Table) -> bool:
    return "offset" in table.columns or "duration" in table.columns


def _column(table: Table, role: Column) -> np.ndarray:
    """The first column of that role. It is all 0 if no row reaches it."""
    place = table.columns.index(role)
    if place >= table.values.shape[1]:
        return np.zeros(len(table.values))
    return table.values[:, place]


def _confidence(table: Table) -> np.ndarray:
    """From 0 to 1. A row that gives none is trusted."""
    confidence = _column(table, "confidence")
    is_percent = (confidence > 2).any()
    return np.nan_to_num(confidence / 100 if is_percent else confidence, nan=1)


def _rests(source: LabelFile, table: Table) -> np.ndarray:
    rests = np.zeros(len(table.values), bool)
    if "voiced" in table.columns:
        is_negated = "unvoiced" in headings_of("voiced", table.heading)
        is_set = _column(table, "voiced") >= 0.5
        rests |= is_set if is_negated else ~is_set
    threshold = confidence_threshold(source, table)
    if threshold is not None:
        rests |= _confidence(table) < threshold
        if source.min_confidence is None:
            message = "%s: frames with a confidence under %g rest. `min_confidence` sets this."
            log.info(message, source.file.name, threshold)
    return rests


def _seconds(source: LabelFile, table: Table, role: Column) -> np.ndarray:
    times = _column(table, role)
    if source.rate != 1:
        return times / source.rate
    if re.search(r"(?<![a-z])(ms|msec|millis)", headings_of(role, table.heading)):
        return times / 1000
    # PESTO writes milliseconds under CREPE's header. No tracker's frames are a second apart.
    is_tracked = "confidence" in table.columns and not _has_notes(table) and len(times) > 2
    if is_tracked and 1 <= np.median(np.diff(times)) <= 100:
        log.info("Guessed: the times of %s are milliseconds.", source.file.name)
        return times / 1000
    return times


def _unit(source: LabelFile, table: Table) -> str | None:
    """What the file says or shows its pitches to be in, if anything."""
    if ".semitones." in source.file.name.lower():  # PESTO heads these `frequency` too
        return "midi"
    unit = named_unit(table.heading)
    if unit not in (None, "hz", "midi"):
        raise InputError(
            f"{source.file}: its header gives pitch in {unit}. Export it in Hz, or state "
            "`unit: midi` if they are MIDI numbers."
        )
    numbers = _column(table, "pitch")
    if unit is None and _has_notes(table) and _are_keys(numbers[numbers > 0]):
        log.info("Guessed: %s holds MIDI numbers. If not, state `unit: hz`.", source.file.name)
        return "midi"
    return unit


def _are_keys(numbers: np.ndarray) -> bool:
    is_key = (numbers == np.rint(numbers)) & (numbers >= 12) & (numbers < 128)
    return bool(len(numbers) and is_key.all())


def _pitches(source: LabelFile, table: Table, unit: str | None) -> np.ndarray:
    """In Hz, as (row, voice). A last pitch column stands for any number of them."""
    path, columns = source.file, table.columns
    width = max(table.values.shape[1], len(columns))
    places = [place for place in range(width) if columns[min(place, len(columns) - 1)] == "pitch"]
    if source.part:
        if source.part > len(places):
            raise InputError(f"{path}: has no part {source.part}, only {len(places)}.")
        places = [places[source.part - 1]]
    values = np.pad(table.values, [(0, 0), (0, width - table.values.shape[1])])[:, places]
    hz = _from_midi(source, values) if unit == "midi" else _from_hz(source, values, unit)
    for (row, place), spelled in table.spelled.items():
        if place in places:
            hz[row, places.index(place)] = spelled
    return hz


def _from_midi(source: LabelFile, values: np.ndarray) -> np.ndarray:
    if values.max() > _HIGHEST_MIDI:
        raise InputError(f"{source.file}: {values.max():g} is no MIDI number. Is its `unit` hz?")
    return np.where(values > 0, midi_to_hz(values), 0)


def _from_hz(source: LabelFile, values: np.ndarray, unit: str | None) -> np.ndarray:
    voiced = values[values > 0]
    if unit is None and len(np.unique(voiced)) > 2 and _are_keys(voiced):
        raise InputError(
            f"{source.file}: its pitches look like MIDI numbers. Give Hz, or state `unit: midi`."
        )
    odd = voiced[(voiced < LOWEST_HZ) | (voiced > HIGHEST_HZ)]
    if len(odd):
        raise InputError(
            f"{source.file}: {odd[0]:g} is no pitch in Hz. If the file holds more than seconds "
            "and Hz, give it a header line or state its `columns`."
        )
    is_pitch = (np.abs(values) >= LOWEST_HZ) & (np.abs(values) <= HIGHEST_HZ)
    return np.where(is_pitch, values, 0)


def _notes(source: LabelFile, table: Table, hz: np.ndarray) -> list[Note]:
    if not {"time", "onset"} & set(table.columns):
        raise InputError(f"{source.file}: a table of notes needs an onset.")
    starts = _seconds(source, table, "onset" if "onset" in table.columns else "time")
    if "offset" in table.columns:
        ends = _seconds(source, table, "offset")
    else:
        ends = starts + _seconds(source, table, "duration")
    if (ends < starts).any():
        raise InputError(f"{source.file}: a note ends before it starts. Is its offset a duration?")
    sounding = hz > 0
    rows = np.column_stack([starts[sounding], ends[sounding], hz_to_midi(hz[sounding])]).tolist()
    velocities = _velocities(table)[sounding].tolist()
    return [Note(*row)._replace(velocity=v) for row, v in zip(rows, velocities, strict=True)]


def _velocities(table: Table) -> np.ndarray:
    """From 1 to 127. A column that stays within 1 is a fraction of full strength."""
    default = Note._field_defaults["velocity"]
    if "velocity" not in table.columns:
        return np.full(len(table.values), default)
    given = np.nan_to_num(_column(table, "velocity"))
    scaled = given * 127 if given.max() <= 1 else given
    return np.where(given > 0, np.clip(np.rint(scaled), 1, 127), default).astype(int)
