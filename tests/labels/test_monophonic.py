import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import pyin
from f0forge_pipeline.config.params import AnnotateParams
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.dsp.resynthesis import resynthesise
from f0forge_pipeline.grid import frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.scores import line_scores
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.transcription.mending import mend_octaves
from f0forge_pipeline.transcription.monophonic import track_line
from support import SHARED, SR, cents, needs_shared, tone


def line(y, instrument):
    return track_line(y, INSTRUMENTS[instrument], AnnotateParams()).line()


@pytest.mark.parametrize("program", [32, 33, 34, 35])
def test_a_bass_line_down_to_b0(program):
    keys = [23, 28, 35, 23, 30, 42, 30, 25, 26, 38]
    notes = [Note(0.5 * i, 0.5 * i + 0.5, key) for i, key in enumerate(keys)]
    y = render(notes, Preset(bundled_font(), program), 5 * SR)
    reference = Pitches.from_notes(notes, frame_count(len(y)))
    assert line_scores(reference, line(y, "electric bass"))["raw_pitch_accuracy"] > 96


def test_echo_and_hum_are_not_voiced():
    y = tone(220, 1, length=3) + 0.03 * tone(220, 1, start=1, length=3) + 0.01 * tone(100, 3)
    assert np.flatnonzero(line(y, "male singer"))[[0, -1]] == pytest.approx([0, 86], abs=2)


def test_a_note_tracked_an_octave_low_is_raised_and_a_right_one_is_not():
    hz = np.repeat([220.0, 110, 220], 29)
    assert set(mend_octaves(tone(220, 1, sr=22050), hz, fmax=2000)) == {220}


@needs_shared
@pytest.mark.parametrize(("corpus", "least"), [("bach10", 93), ("mir1k", 93)])
def test_real_stems_agree_with_their_own_labels(corpus, least):
    stem = import_corpus(SHARED / corpus).tracks[0].stems[1]
    y = read_stem(stem)
    reference = read_labels(stem.labels, frame_count(len(y)))
    assert line_scores(reference, line(y, stem.instrument[0]))["overall_accuracy"] > least


@settings(max_examples=15)
@given(played=st.floats(80, 500), error=st.sampled_from([1, 0.5, 2, 1.06, 2 / 3]))
def test_a_resynthesised_stem_sounds_its_label_even_a_wrong_one(played, error):
    y = tone(played, 1)
    hz = np.where(np.arange(87) < 60, played * error, 0)
    made = resynthesise(y, hz)
    heard = pyin(made, sr=SR, fmin=35, fmax=1500, frame_length=4096, hop_length=512)[0]
    assert cents(heard[10:50], played * error).max() < 20
    assert len(made) == len(y) and not made[61 * 512 :].any()
    if error == 1:
        assert made[5000:25000].std() == pytest.approx(y[5000:25000].std(), rel=0.05)
