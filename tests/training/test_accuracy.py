"""The shipped model on real recordings that it never saw. Each task may lose 2 points at most."""

from statistics import fmean

import numpy as np
import pytest

from f0forge import pyin
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import HOP, SR
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_training.evaluation.evaluate import score_recordings
from f0forge_training.evaluation.recordings import find_recordings
from support import SHARED, f0forge, needs_shared, write_yaml

pytestmark = needs_shared

TOLERANCE = 2  # processors round differently


def score(manifest, task):
    rows, failures = score_recordings(
        load_model(None), find_recordings(manifest, None), tasks=[task]
    )
    assert rows and not failures
    return fmean(row.headline for row in rows)


def manifest_of(folder, task, pairs):
    tracks = [{"id": mix.stem, "mix": str(mix), "labels": {task: labels}} for mix, labels in pairs]
    return write_yaml(folder / "m.yaml", {"tracks": tracks})


@pytest.mark.parametrize(
    ("corpus", "task", "measured"),
    [("bach10", "multif0", 90.8), ("mirex05", "melody", 89.7), ("guitarset", "guitar", 84.2)],
)
def test_a_test_set(corpus, task, measured, tmp_path):
    f0forge("import", SHARED / corpus, "--out", tmp_path / "m.yaml")
    assert score(tmp_path / "m.yaml", task) > measured - TOLERANCE


def test_a_real_piano(tmp_path):
    layout = {"columns": ["onset", "offset", "pitch"], "unit": "midi"}
    pairs = [
        (mix, layout | {"file": str(mix.with_suffix(".txt"))})
        for mix in sorted(SHARED.glob("maps/ENSTDk*/MUS/*.flac"))
    ]
    assert score(manifest_of(tmp_path, "piano", pairs), "piano") > 83.7 - TOLERANCE


def test_a_karaoke_singer(tmp_path):
    layout = {"unit": "midi", "hop": 0.02, "start": 0.02}
    pairs = [
        (mix, layout | {"file": str(SHARED / f"mir1k/PitchLabel/{mix.stem}.pv")})
        for mix in sorted(SHARED.glob("mir1k/Wavfile/khair*"))[::5]
    ]
    assert score(manifest_of(tmp_path, "vocal", pairs), "vocal") > 89.0 - TOLERANCE


def test_a_band_s_bass_against_pyin_of_its_stem(tmp_path):
    pairs = []
    for name in ("MusicDelta_Hendrix", "MusicDelta_Reggae"):
        song = SHARED / "medleydb/Audio" / name
        (mix,), (stem,) = song.glob("*_MIX.*"), song.glob("*_STEMS/*_STEM_02.*")
        hz = pyin(read_audio(stem, sr=SR), sr=SR, fmin=30, fmax=400, hop_length=HOP)[0]
        write_csv(tmp_path / f"{name}.csv", np.nan_to_num(hz))
        pairs.append((mix, f"{name}.csv"))
    assert score(manifest_of(tmp_path, "bass", pairs), "bass") > 80.0 - TOLERANCE
