"""Hum gives no pitch, and what is played keeps its own."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import predict
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import BuildParams, load_params
from f0forge_pipeline.dsp.hum import remove_hum
from f0forge_pipeline.grid import AUDIO_SR, SR, midi_to_hz
from f0forge_pipeline.inference.batch import predict_files
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import AS_TRAINED
from f0forge_pipeline.labelling.single_stem import annotate_file
from support import SHARED, cents, needs_shared, tone, write_audio

HARMONICS = {
    "sine": [1],
    "hum": range(1, 8),
    "odd": range(1, 16, 2),
    "rectified": range(2, 20, 2),
    "buzz": range(1, 80),
}


def hum(hz, seconds, db, *, kind="hum", drift=0.0, sr=SR):
    times = np.arange(round(seconds * sr)) / sr
    cycles = np.cumsum(hz + drift * np.sin(times)) / sr
    y = sum(np.sin(2 * np.pi * h * cycles + h**2) / h**0.7 for h in HARMONICS[kind])
    return np.float32(y / y.std() * 10 ** (db / 20))


def hiss(seconds, db):
    return np.float32(np.random.default_rng(0).normal(0, 10 ** (db / 20), round(seconds * SR)))


def level_db(y):
    return 10 * np.log10(np.mean(np.square(y, dtype=float)) + 1e-30)


@settings(max_examples=40)
@given(
    mains=st.sampled_from([50, 60]),
    off=st.floats(-0.3, 0.3),
    drift=st.floats(0, 0.1),
    kind=st.sampled_from(list(HARMONICS)),
    db=st.floats(-90, -40),
    hiss_db=st.floats(-60, 0),
    seconds=st.floats(0.5, 2),
)
def test_hum_alone_becomes_silence(mains, off, drift, kind, db, hiss_db, seconds):
    y = hum(mains + off, seconds, db, kind=kind, drift=drift) + hiss(seconds, db + hiss_db)
    assert not remove_hum(y, sr=SR).any()


def test_loud_hum_alone_becomes_silence():
    assert not remove_hum(hum(50, 2, -12), sr=SR).any()


@pytest.mark.parametrize("sr", [SR, AUDIO_SR])
@pytest.mark.parametrize("db", [-35, -55])
def test_a_rest_is_muted_and_the_note_loses_its_hum(sr, db):
    # Long enough for several batches, one of which ends in the note.
    note = tone(330, 2, start=5, length=8, sr=sr)
    y = note + hum(60, 8, db, sr=sr)
    before, clean = y.copy(), remove_hum(y, sr=sr)
    assert np.array_equal(y, before)
    assert not clean[: round(4.95 * sr)].any() and not clean[round(7.05 * sr) :].any()
    assert level_db((clean - note)[round(5.2 * sr) : round(6.8 * sr)]) < db - 10
    assert remove_hum(y, sr=sr, overwrite=True) is y
    assert np.array_equal(y, clean)


def test_music_over_faint_hum_keeps_its_samples():
    y = tone(330, 1, length=3, sr=SR) + hum(50, 3, -70)
    clean = remove_hum(y, sr=SR)
    assert np.array_equal(clean[:SR], y[:SR])
    assert not clean[round(1.05 * SR) :].any()


@pytest.mark.parametrize("suffix", [".mp3", ".ogg"])
def test_hum_in_a_lossy_file_is_found(tmp_path, suffix):
    y = tone(220, 1, length=3, sr=SR) + hum(50, 3, -55) + hiss(3, -75)
    clean = remove_hum(read_audio(write_audio(tmp_path / f"a{suffix}", y, SR), sr=SR), sr=SR)
    assert clean[:SR].std() > 0.1
    assert np.mean(clean[round(1.1 * SR) :] != 0) < 0.02


@settings(max_examples=40)
@given(key=st.integers(24, 72), off=st.floats(-10, 10), db=st.floats(-60, 0))
def test_a_held_note_in_tune_is_left_as_it_is_at_any_level(key, off, db):
    y = tone(midi_to_hz(key + off / 100), 1, sr=SR) * np.float32(10 ** (db / 20))
    assert remove_hum(y, sr=SR) is y


@pytest.mark.parametrize(
    "y",
    [
        hum(100, 2, -20, kind="sine"),
        hum(440, 2, -60, kind="sine"),
        tone(120, 2, sr=SR),
        tone(150, 2, sr=SR) / 100,
        tone(60, 1, start=1, length=3, sr=SR),
        tone(50, 4, sr=SR) * np.geomspace(1, 0.01, 4 * SR, dtype=np.float32),
        hiss(2, -30),
        hum(50, 0.01, -30),
        np.zeros(SR, np.float32),
    ],
    ids=["100", "440", "120", "150", "stops", "fades", "noise", "short", "silence"],
)
def test_test_tones_and_notes_on_the_mains_are_left_as_they_are(y):
    assert remove_hum(y, sr=SR) is y


@pytest.mark.parametrize("hz", [49, 58.27, 61.74, 120, 220])
def test_a_note_that_fades_40_db_is_heard_to_its_end_over_hum(hz):
    fade = np.geomspace(1, 0.01, 3 * SR, dtype=np.float32)
    note = np.pad(tone(hz, 3, sr=SR) * fade, (0, 2 * SR))
    clean = remove_hum(note + hum(60, 5, -70), sr=SR)
    end = slice(round(2.7 * SR), round(2.9 * SR))
    assert level_db(clean[end]) == pytest.approx(level_db(note[end]), abs=3)
    assert not clean[round(3.1 * SR) :].any()


def test_a_long_recording_is_cleaned_without_a_copy():
    y = np.tile(tone(220, 1, length=3, sr=SR) + hum(50, 3, -50), 100)
    tracemalloc.start()
    remove_hum(y, sr=SR, overwrite=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert not y[-SR:].any()
    assert peak < 0.6 * y.nbytes


@pytest.fixture
def note_then_hum(tmp_path):
    y = tone(220, 1, length=3, sr=SR) + hum(60, 3, -50)
    return write_audio(tmp_path / "a.wav", y, SR, subtype="PCM_24")


def test_predict_finds_the_note_and_nothing_in_the_rest(note_then_hum, tmp_path):
    found = predict(note_then_hum)
    assert cents(found["multif0"].pitches[40].max(), 220) < 20
    assert not any((each.pitches[95:] > 0).any() for each in found.values())
    options = {"tasks": ["bass"], "forms": ["csv"], "decoding": AS_TRAINED}
    predict_files([note_then_hum], tmp_path / "out", load_model(None), **options)
    assert (np.loadtxt(tmp_path / "out/a.bass.csv", delimiter=",")[95:, 1] <= 0).all()


@pytest.mark.parametrize("instrument", ["electric bass", "piano"])
def test_annotate_finds_nothing_in_hum_unless_it_follows_the_paper(tmp_path, instrument):
    file, out = write_audio(tmp_path / "a.wav", hum(60, 1, -30), SR), tmp_path / "a.csv"

    def n_pitched(recipe):
        annotate_file(file, instrument, out, load_params(BuildParams, recipe=recipe))
        rows = [line.split(",")[1:] for line in out.read_text().splitlines()]
        return sum(any(float(hz) > 0 for hz in row) for row in rows)

    assert n_pitched("best") == 0
    if instrument == "electric bass":
        assert n_pitched("paper") > 40


@needs_shared
def test_a_real_bass_loses_its_hum_and_real_low_notes_are_left_alone():
    (file,) = SHARED.glob("daw_exports/*/04_BassDI.mp3")
    y = read_audio(file, sr=SR, seconds=45)
    clean = remove_hum(y, sr=SR)
    assert np.mean((clean == 0) & (y != 0)) > 0.1
    assert level_db(clean - y) < level_db(y) - 20
    for file in sorted(SHARED.glob("instruments/*bass*/**/03[1-5]_v1*.ogg")):
        y = read_audio(file, sr=SR)
        assert remove_hum(y, sr=SR) is y, file
