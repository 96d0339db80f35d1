"""The checks of a stem's sound, with the shipped model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import SR, frame_count, frame_times, midi_to_hz
from f0forge_pipeline.inference.model import Model, load_model
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.listening.excerpts import loudest_excerpts
from f0forge_pipeline.listening.pitched import is_pitched, pitched_frames
from f0forge_pipeline.listening.verdicts import contradiction, holds_chords, suggest_instrument
from support import SHARED, needs_shared, tone

HENDRIX = "medleydb/Audio/MusicDelta_Hendrix/MusicDelta_Hendrix_STEMS/MusicDelta_Hendrix_STEM_0"


@pytest.fixture(scope="module")
def model():
    return load_model(None)


@pytest.fixture
def heard(monkeypatch):
    """The number of frames in each run of the model."""
    lengths, map_blocks = [], Model.map_blocks

    def counted(self, use, read, n_frames):
        lengths.append(n_frames)
        return map_blocks(self, use, read, n_frames)

    monkeypatch.setattr(Model, "map_blocks", counted)
    return lengths


def tune(*intervals, root=57):
    """Three seconds of notes, or of chords."""
    chords = [midi_to_hz(root + step + np.array(intervals)) for step in (0, 5, 2, 7)]
    y = np.concatenate([sum(tone(hz, 0.75, sr=SR) for hz in chord) for chord in chords])
    return y[: 3 * SR]


def noise(seconds):
    return np.random.default_rng(0).normal(0, 0.1, seconds * SR).astype(np.float32)


def drums(seconds):
    since_hit = np.arange(seconds * SR) / SR % 0.5
    thump = 0.3 * np.sin(2 * np.pi * 60 * np.sqrt(since_hit / 8))
    return np.float32((noise(seconds) + thump) * np.exp(-25 * since_hit))


def test_the_frames_are_those_of_a_pitched_passage_among_drums(model):
    y = drums(20)
    y[12 * SR : 15 * SR] += tune(0)
    frames = pitched_frames(y, model)
    times = frame_times(len(frames))
    assert frames[(times > 12.2) & (times < 14.8)].mean() > 0.9
    assert not frames[(times < 11.8) | (times > 15.2)].any()


def test_one_note_in_a_long_drum_stem_does_not_make_it_pitched(model):
    y = drums(12) + tone(440, 0.8, start=4, length=12, sr=SR)
    frames = pitched_frames(y, model)
    assert frames.any()
    assert not is_pitched(y, frames)


@pytest.mark.parametrize("hz", [49, 110, 196, 440])
def test_a_held_note_is_not_taken_for_hum(model, hz):
    y = tone(hz, 2, sr=SR)
    assert is_pitched(y, pitched_frames(y, model))


@pytest.mark.parametrize(
    "y",
    [
        drums(3),
        noise(3),
        tone(50.1, 3, sr=SR),
        tone(60, 3, start=1, sr=SR),
        drums(3) + 0.3 * tone(60, 3, sr=SR),
        drums(3) + 0.01 * tune(0, 4, 7),
    ],
    ids=["drums", "noise", "hum", "hum after silence", "drums and hum", "faint bleed"],
)
def test_unpitched_sounds_have_no_frames_and_do_not_run_the_model(model, heard, y):
    assert not pitched_frames(y, model).any()
    assert not heard


def test_a_suggestion_hears_only_excerpts(model, heard):
    assert suggest_instrument(drums(60), model) == "drum set"
    assert sum(heard) <= frame_count(12 * SR, sr=SR)


def test_excerpts_find_a_short_part_in_a_long_stem():
    y = tone(220, 3, start=50, length=90, sr=SR)
    assert np.square(loudest_excerpts(y)).sum() > 0.95 * np.square(y).sum()


@pytest.mark.parametrize("y", [noise(3), tone(60, 3, sr=SR)], ids=["noise", "hum"])
def test_noise_and_hum_are_no_instrument(model, y):
    assert suggest_instrument(y, model) is None
    assert not holds_chords(y, model)


def test_chords_count_unless_a_line_dominates_them(model):
    chords = tune(0, 3, 7, 10, root=50)
    assert holds_chords(chords, model)
    assert not holds_chords(tune(0, root=69) + 0.15 * chords, model)


@pytest.mark.parametrize(
    ("y", "name", "words"),
    [
        (tune(0), "drum set", "steady pitches"),
        (tune(0, 3, 7, 10), "singer", "chords"),
        (drums(3), "piano", "drums"),
        (drums(3), "drum set", None),
        (tune(0), "singer", None),
        (tune(0, 3, 7, 10), "piano", None),
        (drums(3), "sampler", None),
    ],
)
def test_only_a_wrong_name_is_contradicted(model, y, name, words):
    sentence = contradiction(y, INSTRUMENTS[name], model)
    if words is None:
        assert sentence is None
    else:
        assert name in sentence
        assert words in sentence


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    n_samples=st.integers(0, 3000) | st.integers(SR // 2, SR),
    gain=st.sampled_from([0, 1e-6, 1e-2, 1, 30000]),
    offset=st.sampled_from([0, 0.5]),
)
def test_any_length_level_and_offset_gets_an_answer(model, n_samples, gain, offset):
    y = np.float32(gain * tune(0)[:n_samples] + offset)
    with np.errstate(divide="raise", invalid="raise"):
        frames = pitched_frames(y, model)
        assert frames.shape == (frame_count(n_samples, sr=SR),)
        if gain == 0 or (gain >= 0.01 and n_samples >= SR // 2):
            assert is_pitched(y, frames) == (gain > 0)
        assert not holds_chords(y, model)


@needs_shared
@pytest.mark.parametrize(
    ("file", "suggestion", "pitched", "chords"),
    [
        (f"{HENDRIX}1.flac", "drum set", False, False),
        (f"{HENDRIX}2.flac", "electric bass", True, False),
        (f"{HENDRIX}4.flac", "singer", True, False),
        ("guitars/05_Rock1-130-A_comp_mic.opus", "clean electric guitar", True, True),
        ("maps/AkPnBcht/MUS/MAPS_MUS-chpn-p12_AkPnBcht.opus", "piano", True, True),
        ("../failing/folders/two-stems/Band - Song/no_drums.flac", None, True, None),
    ],
)
def test_recorded_stems(model, file, suggestion, pitched, chords):
    y = loudest_excerpts(read_audio(SHARED / file, sr=SR))
    assert suggest_instrument(y, model) == suggestion
    assert is_pitched(y, pitched_frames(y, model)) == pitched
    assert chords is None or holds_chords(y, model) == chords
