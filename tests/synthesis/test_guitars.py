from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge_pipeline.config.params import BuildParams, SynthesizeParams, load_params
from f0forge_pipeline.dsp.levels import frame_power
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.amplifier import Amplifier, amplify, random_amplifier
from f0forge_pipeline.synthesis.bank import Font, bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import survey_font
from f0forge_pipeline.synthesis.replacement import play, replace_stem
from f0forge_pipeline.transcription.fretboard import playable_on_guitar
from f0forge_pipeline.transcription.voicings import read_voicings
from support import SR, tone

CLEAN = "clean electric guitar"
SHAPES = ((40, 47, 52, 56, 59, 64), (41, 48, 53, 57, 60, 65), (43, 50, 55, 58, 62, 67))
STRUMS = [Note(0.5 * i, 0.5 * i + 0.5, key) for i in range(4) for key in SHAPES[i % 3]]
ANY_NOTE = st.builds(
    lambda start, length, key, velocity: Note(start, start + length, key, velocity),
    st.floats(0, 1),
    st.floats(0.01, 2),
    st.integers(34, 92),
    st.integers(1, 127),
)


@pytest.fixture(scope="module")
def bank():
    survey = survey_font(Font(file=bundled_font(), programs={CLEAN: [27]}))
    return [(bundled_font(), profile) for profile in survey.profiles]


def is_within_reach(keys):
    for lowest in (38, 40):
        for strings in permutations((lowest, 45, 50, 55, 59, 64), len(keys)):
            frets = [key - string for key, string in zip(keys, strings, strict=True)]
            pressed = [fret for fret in frets if fret] or [1]
            if min(pressed) > 0 and max(pressed) <= min(24, min(pressed) + 4):
                return True
    return False


@settings(max_examples=60)
@given(st.lists(ANY_NOTE, max_size=25))
def test_whatever_is_asked_of_a_guitar_one_hand_holds_what_sounds(notes):
    kept = playable_on_guitar(notes)
    for note in kept:
        assert is_within_reach([n.midi for n in kept if n.start <= note.start < n.end])
        assert any(note._replace(end=n.end) == n and note.start < note.end <= n.end for n in notes)
    assert playable_on_guitar(kept) == kept
    assert bool(kept) == any(38 <= note.midi <= 88 for note in notes)


def test_every_voicing_is_left_whole_in_any_tuning():
    for shapes in read_voicings(BuildParams().transcribe.voicings).values():
        notes = [Note(0, 1, key + 0.5) for key in shapes[0]]
        assert playable_on_guitar(notes, cents=50) == notes


def test_a_new_note_stops_the_one_on_its_string_and_the_highest_of_a_chord_goes():
    assert playable_on_guitar([Note(0, 2, 41), Note(1, 2, 43)]) == [Note(0, 1, 41), Note(1, 2, 43)]
    assert playable_on_guitar([Note(0, 1, 79, 120), Note(0.01, 1, 43)]) == [Note(0.01, 1, 43)]


def test_labels_hold_six_notes_at_most_with_their_releases(bank):
    ringing = [note._replace(end=note.end + 0.2) for note in STRUMS]

    def most(playable):
        params = SynthesizeParams(amplifier=False, playable=playable)
        label = replace_stem(tone(200, 2), ringing, 0, CLEAN, bank, params).label
        return (label.pitches.hz > 0).sum(axis=1).max()

    assert most(playable=True) == 6 < most(playable=False)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6), distorted=st.booleans())
def test_an_amplifier_keeps_the_onset_and_does_not_lift_a_tail_past_its_label(seed, distorted):
    y = np.r_[np.zeros(SR // 2), tone(220, 0.5), tone(220, 1) / 8].astype(np.float32)
    voiced = np.zeros(len(frame_power(y)), bool)
    voiced[43:86] = True
    rig = random_amplifier(np.random.default_rng(seed), distorted=distorted)._replace(room_db=None)
    out = amplify(y, rig, voiced)
    onsets = [np.argmax(np.abs(each) > 0.1 * np.abs(each).max()) / SR for each in (y, out)]
    assert onsets[1] == pytest.approx(onsets[0], abs=0.005)
    assert frame_power(out)[93:].max() < frame_power(out)[50:80].mean() / 1000


@pytest.mark.parametrize(("drive_db", "low", "high"), [(-30, -30, -6), (20, 10, 20)])
def test_drive_is_decided_by_the_sound_and_not_by_the_name(bank, drive_db, low, high):
    dry = render(STRUMS, Preset(bundled_font(), 27), 2 * SR)
    dull = tuple(np.linspace(5, -15, 24))
    original = amplify(dry, Amplifier(drive_db, dull), np.ones(200, bool))
    made = replace_stem(original, STRUMS, 0, CLEAN, bank, SynthesizeParams())
    assert low <= made.amplifier.drive_db <= high
    assert made.amplifier.cabinet_db[5] - made.amplifier.cabinet_db[17] > 5


def test_a_silent_guitar_gives_silence(bank):
    made = replace_stem(np.zeros(SR, np.float32), [], 0, CLEAN, bank, SynthesizeParams())
    assert not made.y.any() and made.label.state == "null"


def test_the_papers_recipe_plays_the_notes_dry_and_as_given(bank):
    params, original = load_params(BuildParams, recipe="paper").synthesize, tone(200, 2)
    made = replace_stem(original, STRUMS, 0, CLEAN, bank, params)
    y, pitches = play(STRUMS, 0, bank[0][1], bundled_font(), original)
    assert np.array_equal(made.y, y) and np.array_equal(made.label.pitches.hz, pitches.hz)
    assert not params.sfz
