import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import average_precision_score

from f0forge_pipeline.dsp.refinement import refine_line
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import bins_to_hz
from f0forge_pipeline.inference.decode import (
    Peaks,
    all_peaks,
    decode_line,
    decode_peaks,
    line_peaks,
)
from f0forge_pipeline.labels.scores import average_precision, line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Pitches
from f0forge_training.evaluation.thresholds import CANDIDATES, accuracies, overall_accuracies
from support import cents, tone


def line(salience, threshold, decoder="bins"):
    return decode_line(line_peaks(salience, decoder), decoder, threshold)


def several(salience, threshold, decoder="bins", most=None):
    return decode_peaks(all_peaks(salience, decoder, threshold), threshold, most)


def blur(centres):
    return np.exp(-((np.arange(360)[:, None] - centres) ** 2) / 2)


def test_decoding_a_target_gives_its_pitches_back():
    salience = salience_target(np.array([[110.0, 440], [220, 0], [0, 0]])) / 255
    peaks = several(salience, 0.5).hz
    assert cents(peaks[peaks > 0], [110, 440, 220]).max() < 10
    assert (line(salience, 0.5) > 0).tolist() == [True, True, False]


@given(centre=st.floats(3, 356))
def test_smooth_decoding_finds_a_pitch_between_bins(centre):
    salience = blur(np.full(3, centre))
    assert cents(several(salience, 0.5, "smooth").hz, bins_to_hz(centre)).max() < 2
    assert cents(line(salience, 0.5, "smooth"), bins_to_hz(centre)).max() < 2


@pytest.mark.parametrize("decoder", ["smooth", "median"])
def test_a_line_does_not_follow_a_brief_leap(decoder):
    salience = 0.6 * blur(np.full(99, 100))
    salience[:, 50:52] += 0.9 * blur(160)
    assert cents(line(salience, 0.3), bins_to_hz(100)).max() > 1100
    assert cents(line(salience, 0.3, decoder), bins_to_hz(100)).max() < 2


def test_the_cap_on_polyphony_keeps_the_strongest():
    salience = 0.5 * blur(50) + 0.9 * blur(100) + 0.7 * blur(200)
    assert several(salience, 0.3, most=2).hz[0] == pytest.approx(bins_to_hz([100, 200]))


@given(seed=st.integers(0, 10**6), cut=st.integers(1, 19))
def test_peaks_in_blocks_are_those_of_the_whole(seed, cut):
    salience = np.random.default_rng(seed).random((360, 20)) ** 40
    blocks = [all_peaks(block, "smooth", 0.3) for block in np.hsplit(salience, [cut])]
    assert np.array_equal(
        decode_peaks(Peaks.join(blocks), 0.3).hz, several(salience, 0.3, "smooth").hz
    )


@given(seed=st.integers(0, 10**6))
def test_the_threshold_search_measures_what_mir_eval_does(seed):
    rng = np.random.default_rng(seed)
    salience = np.pad(rng.random((30, 25)) ** 9, [(100, 230), (0, 0)])
    hz = bins_to_hz(rng.integers(100, 130, (25, 3))) * (rng.random((25, 3)) < 0.7)
    chords, tune, index = Pitches(hz), Pitches(hz[:, :1]), seed % len(CANDIDATES)
    scores = multi_pitch_scores(chords, several(salience, CANDIDATES[index]))
    ours = accuracies(salience, salience_target(chords.hz) == 255, "bins")[index]
    assert 100 * ours == pytest.approx(scores["accuracy"], abs=0.01)
    scores = line_scores(tune, line(salience, CANDIDATES[index]))
    ours = overall_accuracies(salience, salience_target(tune.hz) == 255, "bins")[index]
    assert 100 * ours == pytest.approx(scores["overall_accuracy"], abs=0.01)


@given(seed=st.integers(0, 10**6))
def test_average_precision_is_scikit_learns(seed):
    rng = np.random.default_rng(seed)
    notes, heights = rng.integers(0, 72, 9), rng.random((72, 9)).round(1)
    salience, wanted = np.zeros((360, 9)), np.arange(72)[:, None] == notes
    salience[::5] = heights
    ours = average_precision(Pitches(bins_to_hz(5 * notes)[:, None]), salience)
    assert ours == pytest.approx(
        100 * average_precision_score(wanted.ravel(), heights.ravel()), abs=0.01
    )


@given(hz=st.floats(100, 1000), off=st.floats(-1.5, 1.5))
def test_refinement_finds_the_pitch_near_a_note_and_keeps_its_voicing(hz, off):
    notes = np.full(20, hz * 2 ** (off / 12)) * np.resize([1, 1, -1, 0], 20)
    refined = refine_line(tone(hz, 0.25, sr=22050), notes)
    assert np.array_equal(np.sign(refined), np.sign(notes))
    assert cents(np.abs(refined[4:16][notes[4:16] != 0]), hz).max() < 15
    assert refine_line(np.zeros(5000, np.float32), notes) == pytest.approx(notes)


def test_pooled_thresholds_count_false_alarms_where_the_instrument_is_absent():
    from types import SimpleNamespace

    from f0forge_pipeline.dataset.patch import Patch
    from f0forge_training.evaluation.thresholds import choose_thresholds, pooled_thresholds

    def mix(track, heard, played):
        salience, targets = np.zeros((2, 1, 360, 10), np.float32)
        salience[0, [100, 200], :], targets[0, [100, 200], :] = np.c_[heard], np.c_[played]
        return Patch(salience, targets, np.ones(1), track, "orig", 0)

    # A soft guitar note, and a piano's two notes, which the model hears a little more strongly.
    mixes = {
        "guitar": mix("guitar", [0.9, 0.22], [1, 1]),
        "piano": mix("piano", [0.32] * 2, [0, 0]),
    }
    mixes["other piano"] = mixes["piano"]
    examples = [SimpleNamespace(track=name, artist=name, frames=10) for name in mixes]
    dataset = SimpleNamespace(
        tasks=("guitar",), examples=lambda _: examples, read=lambda each: mixes[each.track]
    )
    card = SimpleNamespace(tasks=("guitar",), decoder="bins")
    model = SimpleNamespace(card=card, salience=lambda features: features)
    assert choose_thresholds(model, dataset)["guitar"] < 0.22
    assert pooled_thresholds(model, dataset)["guitar"] > 0.32
