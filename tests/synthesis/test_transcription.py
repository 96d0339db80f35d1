from itertools import groupby

import numpy as np
import pytest

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import TranscribeParams
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.transcription import madmom_models
from f0forge_pipeline.transcription.polyphonic import transcribe
from f0forge_pipeline.transcription.strums import transcribe_strums
from f0forge_pipeline.transcription.voicings import (
    QUALITIES,
    ROOTS,
    nearest_voicing,
    read_voicings,
    search_fretboard,
)
from support import REPO, SR

VOICINGS = read_voicings(REPO / "chord_voicings" / "guitar.yaml")


@pytest.mark.slow
def test_the_stored_dictionary_is_what_the_search_finds():
    assert search_fretboard() == VOICINGS


def test_every_chord_has_voicings_of_its_own_notes():
    assert len(VOICINGS) == 12 * 14
    assert VOICINGS["E:maj"][0] == (40, 47, 52, 56, 59, 64)
    for chord, voicings in VOICINGS.items():
        root, quality = chord.split(":")
        assert voicings
        for voicing in voicings:
            assert {(key - ROOTS.index(root)) % 12 for key in voicing} <= set(QUALITIES[quality])


def test_the_nearest_voicing_keeps_the_hand_in_place():
    assert nearest_voicing(VOICINGS["A:min"], (45, 52, 57, 61, 64)) == (45, 52, 57, 60, 64)
    assert nearest_voicing(VOICINGS["A:min"], (57, 61, 64)) == (57, 60, 64)


def test_our_front_end_gives_what_madmoms_own_does(small):
    from madmom.audio.chroma import DeepChromaProcessor
    from madmom.audio.signal import Signal
    from madmom.features.notes import CNNPianoNoteProcessor

    y = read_audio(small / "demo/Band01_Song/piano.flac")
    signal = Signal(y, sample_rate=SR)
    assert np.abs(madmom_models.chroma(y) - DeepChromaProcessor()(signal)).max() < 1e-3
    assert np.abs(madmom_models.piano_activations(y) - CNNPianoNoteProcessor()(signal)).max() < 1e-3


def heard(notes, instrument, program, cents=0, **params):
    y = render(notes, Preset(bundled_font(), program), int(SR * (notes[-1].end + 0.5)), cents=cents)
    return transcribe(
        y, INSTRUMENTS[instrument], TranscribeParams(**params), np.random.default_rng(0)
    )


@pytest.mark.parametrize(("decoder", "cents"), [("onsets", 0), ("onsets", -40), ("adsr", 0)])
def test_piano_notes_their_velocities_and_their_tuning_are_found(decoder, cents):
    played = [Note(0.5, 1.3, 60, 120), Note(1.5, 2.3, 64, 80), Note(2.5, 3.3, 67, 120)]
    found = heard(played, "piano", 0, cents, piano=decoder)
    notes = [note for note in found.notes if note.midi in (60, 64, 67)]
    assert sum(note.end - note.start for note in found.notes if note not in notes) < 1
    assert [note.start for note in notes] == pytest.approx([0.5, 1.5, 2.5], abs=0.04)
    assert notes[1].velocity < min(notes[0].velocity, notes[2].velocity)
    assert found.cents == pytest.approx(cents, abs=6)


@pytest.mark.parametrize(
    ("chord", "program"), [("E:7", 25), ("D:sus4", 27), ("A:5", 30), ("A:min7", 24)]
)
def test_strummed_chords_beyond_major_and_minor(chord, program):
    keys = VOICINGS[chord][0]
    played = [
        Note(0.3 + 0.6 * i + 0.01 * n, 0.88 + 0.6 * i, key)
        for i in range(4)
        for n, key in enumerate(keys)
    ]
    found = heard(played, "acoustic guitar", program)
    assert max(found.chords, key=lambda each: each.end - each.start).label == chord


def test_a_lead_line_is_taken_note_by_note():
    keys = [57, 60, 62, 64, 67, 64, 62, 69]
    found = heard(
        [Note(0.3 + 0.3 * i, 0.6 + 0.3 * i, key) for i, key in enumerate(keys)],
        "acoustic guitar",
        26,
    )
    assert {chord.label for chord in found.chords} == {"picked"}
    assert [
        note.midi for note in found.notes if note.end - note.start > 0.2 and note.midi < 70
    ] == keys


def test_the_papers_strums_follow_the_chords_and_alternate():
    shapes = [VOICINGS["G:maj"][0]] * 4 + [VOICINGS["A:min"][0]] * 4
    played = [
        Note(0.5 + 0.6 * i, 1.05 + 0.6 * i, key) for i, keys in enumerate(shapes) for key in keys
    ]
    y = render(played, Preset(bundled_font(), 25), 6 * SR)
    notes, chords = transcribe_strums(y / y.max() / 2, VOICINGS, np.random.default_rng(0))
    assert [chord.label for chord in chords] == ["G:maj", "A:min"]
    strums = [list(group) for _, group in groupby(sorted(notes), lambda note: note.end)]
    assert [s[0].start for s in strums] == pytest.approx(0.49 + 0.6 * np.arange(8), abs=0.03)
    assert [s[0].midi < s[-1].midi for s in strums] == [True, False] * 4
