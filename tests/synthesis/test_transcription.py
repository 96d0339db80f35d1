from itertools import groupby

import numpy as np
import pytest
from f0forge_pipeline.transcription.piano import transcribe_piano

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.transcription import madmom_models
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


def test_piano_notes_and_their_velocities_are_found():
    played = [Note(0.5, 1.3, 60, 120), Note(1.5, 2.3, 64, 80), Note(2.5, 3.3, 67, 120)]
    y = render(played, Preset(bundled_font(), 0), 4 * SR)
    found = transcribe_piano(y / y.max() / 2)
    assert len(found) <= 4
    found = [note for note in found if note.midi in (60, 64, 67)]
    assert [note.start for note in found] == pytest.approx([0.5, 1.5, 2.5], abs=0.04)
    assert found[1].velocity < min(found[0].velocity, found[2].velocity)


def test_strums_follow_the_chords_and_alternate():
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
