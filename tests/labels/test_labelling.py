"""The model, pYIN and madmom together: what they agree on is a label, and the rest is unknown."""

import numpy as np
import pytest

from f0forge import InputError
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, TranscribeParams
from f0forge_pipeline.corpus.manifest import Stem, Track, read_manifest
from f0forge_pipeline.generation.source_stems import StemLabeller
from f0forge_pipeline.grid import frame_count, hz_to_bins
from f0forge_pipeline.labelling.salience import labeller
from f0forge_pipeline.labelling.song import settled_label
from f0forge_pipeline.labelling.stem import label_stem, transcribe_stem
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.matching import is_near, pair_up
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.targets import known_cells
from support import REPO, tone, write_audio


@pytest.fixture(scope="module")
def song(small):
    """By stem id: the stem, its audio and its exact pitches."""
    found = {}
    for stem in read_manifest(small / "demo/manifest.yaml").tracks[0].stems:
        y = read_audio(stem.file[0])
        exact = stem.reference and read_known(stem.reference, frame_count(len(y))).pitches
        found[stem.id] = (stem, y, exact)
    return found


def of_role(song, role):
    return next(each for each in song.values() if each[0].role == role)


def accuracy(label, exact):
    hz, truth = label.best.line(), exact.line()
    return (is_near(hz, truth) | (hz + truth == 0)).mean()


def unknown_frames(label):
    return ~known_cells(label, len(label.pitches)).all(axis=0)


def test_the_model_keeps_a_voice_s_label_right_under_bleed(song):
    stem, y, exact = of_role(song, "melody")
    band = sum(audio for other, audio, _ in song.values() if other != stem)
    y = y + band * (y.std() / band.std() * 10 ** (-10 / 20))
    alone = label_stem(stem, y, AnnotateParams(tracker="by-instrument"))
    assert accuracy(label_stem(stem, y, AnnotateParams()), exact) > max(0.9, accuracy(alone, exact))


@pytest.mark.parametrize("factor", [2, 0.5, 1.2, 0], ids=["up", "down", "a third", "no label"])
def test_a_fault_in_a_corpus_s_label_is_unknown_and_the_rest_is_kept(song, factor, tmp_path):
    stem, y, exact = of_role(song, "melody")
    hz = exact.line().copy()
    is_fault = (hz > 0) & (abs(np.arange(len(hz)) - len(hz) / 2) < 70)
    hz[is_fault] *= factor
    write_csv(tmp_path / "a.csv", hz)
    stem = stem.model_copy(update={"labels": LabelFile(file=tmp_path / "a.csv")})
    is_unknown = unknown_frames(label_stem(stem, y, AnnotateParams()))
    assert is_unknown[is_fault].mean() > 0.9
    assert is_unknown[~is_fault].mean() < 0.1
    trusted = stem.model_copy(update={"trusted": True})
    assert not label_stem(trusted, y, AnnotateParams()).is_partial


def test_a_sound_that_the_model_does_not_know_is_still_checked(tmp_path):
    write_csv(tmp_path / "a.csv", np.repeat([220.5, 440.5], 130))
    stem = Stem(file=tmp_path / "a.wav", instrument="singer", labels=tmp_path / "a.csv")
    is_unknown = unknown_frames(label_stem(stem, tone(220, 3), AnnotateParams()))
    assert is_unknown[135:250].all() and not is_unknown[5:125].any()


def test_what_a_melody_file_leaves_out_is_tracked_and_not_silent(song, tmp_path):
    stem, y, exact = of_role(song, "melody")
    half = len(exact) // 2
    write_csv(tmp_path / "a.csv", exact.line() * (np.arange(len(exact)) < half))
    stem = stem.model_copy(update={"labels": LabelFile(file=tmp_path / "a.csv", melody_only=True)})
    label = label_stem(stem, y, AnnotateParams())
    assert is_near(label.pitches.line(), exact.line())[half:][exact.voiced[half:]].mean() > 0.8


@pytest.mark.parametrize("name", ["piano", "guitar"])
def test_agreed_chords_are_right_and_what_they_miss_is_mostly_unknown(song, name):
    stem, y, exact = song[name]
    _, label = transcribe_stem(stem, y, TranscribeParams(), np.random.default_rng(0))
    is_found, is_right = pair_up(exact.hz, label.pitches.hz)
    assert is_right.sum() > 0.9 * np.count_nonzero(label.pitches.hz) > 100
    frames, voices = np.nonzero((exact.hz > 0) & ~is_found)
    is_silent = known_cells(label, len(exact))[hz_to_bins(exact.hz[frames, voices]), frames]
    assert is_silent.sum() < 0.2 * np.count_nonzero(exact.hz)


@pytest.mark.parametrize(("trusted", "tracker"), [(True, "combined"), (False, "by-instrument")])
def test_what_a_melody_file_leaves_out_is_unknown_where_nothing_tracks_it(
    trusted, tracker, tmp_path
):
    write_csv(tmp_path / "a.csv", np.repeat([220.5, 0], [86, 174]))
    labels = {"file": tmp_path / "a.csv", "melody_only": True}
    stem = Stem(file=tmp_path / "a.wav", instrument="singer", labels=labels, trusted=trusted)
    label = label_stem(stem, tone(220, 3), AnnotateParams(tracker=tracker))
    is_unknown = unknown_frames(settled_label(stem, label, (), AuditParams()))
    assert is_unknown[100:250].all() and not is_unknown[:86].any()


def test_trust_does_not_make_a_transcription_whole(tmp_path):
    stem = Stem(file=tmp_path / "a.wav", instrument="piano", trusted=True)
    noise = np.random.default_rng(0).normal(0, 0.1, 44100).astype(np.float32)
    _, label = transcribe_stem(stem, noise, TranscribeParams(), np.random.default_rng(0))
    assert settled_label(stem, label, (), AuditParams()).may_sound[10:-10].all()


def test_a_labeller_needs_a_multif0_output():
    with pytest.raises(InputError, match=r"model\.onnx: has no multif0 output"):
        labeller(REPO / "tests/stored/v1/run")


def test_recombination_silences_residue(song, tmp_path):
    voice, y, _ = of_role(song, "melody")
    residue = Stem(file=write_audio(tmp_path / "violin.wav", y * 0.02), instrument="violin")
    track = Track(id="a", stems=(voice, residue))
    stems = StemLabeller(AnnotateParams(), AuditParams(), TranscribeParams())
    assert [stems.load(track, stem)[0].any() for stem in track.stems] == [True, False]


def test_recombination_leaves_unknown_what_leaks_from_another_stem(tmp_path):
    violin = tone(440, 2, start=2)
    cello = tone(147, 2, length=4) + 0.2 * violin
    stems = [
        Stem(file=write_audio(tmp_path / f"{name}.wav", y), instrument=name)
        for name, y in {"cello": cello, "violin": violin}.items()
    ]
    source = StemLabeller(AnnotateParams(), AuditParams(), None)
    _, alone = source.load(Track(id="alone", stems=stems[:1]), stems[0])
    _, in_song = source.load(Track(id="song", stems=stems), stems[0])
    assert alone.pitches.voiced[200:320].all() and in_song.pitches.voiced[20:150].all()
    assert not in_song.pitches.voiced[200:320].any() and unknown_frames(in_song)[200:320].all()
