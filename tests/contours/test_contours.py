from pathlib import Path

import jams
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge_pipeline.config.params import BuildParams, ContourParams, TrackerParams, load_params
from f0forge_pipeline.contours.guided import salient_pitches, track_pitches
from f0forge_pipeline.contours.scores import coverage
from f0forge_pipeline.contours.seeds import seeds_of
from f0forge_pipeline.contours.tracking import (
    POINT_SECONDS,
    Contour,
    Seed,
    merge_duplicates,
    track_seeds,
)
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.grid import frame_count, frame_times
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.types import Pitches
from support import REPO, SHARED, SR, cents, f0forge, needs_shared, tone, write_audio, write_yaml

DEFAULTS = TrackerParams()


def flat(first, length, hz):
    return Contour(first, np.full((length, 2), hz, np.float32))


@settings(max_examples=15)
@given(hz=st.floats(90, 2000), off=st.floats(-4, 4), seconds=st.floats(0.4, 0.8))
def test_a_note_is_tracked_both_ways_to_its_ends(hz, off, seconds):
    y = tone(hz, 0.8, start=0.2, length=1.3)
    (contour,) = track_seeds(y, [Seed(seconds, hz + off)], DEFAULTS)
    assert contour.first * POINT_SECONDS == pytest.approx(0.2, abs=0.06)
    assert contour.end * POINT_SECONDS == pytest.approx(1.0, abs=0.06)
    assert np.median(cents(contour.hz, hz)) < 3
    amplitudes = np.median(contour.rows[:, 1:], axis=0)
    assert amplitudes / amplitudes[0] == pytest.approx(1 / np.arange(1, 6), rel=0.1)


def test_a_glide_is_followed_past_another_note():
    hz = np.geomspace(220, 262, SR)
    y = sum(np.sin(2 * np.pi * h * np.cumsum(hz) / SR) / h for h in range(1, 6)) * 0.15
    (contour,) = track_seeds((y + tone(370, 1)).astype(np.float32), [Seed(0.5, 240)], DEFAULTS)
    assert len(contour.rows) > 165
    assert np.median(cents(contour.hz, hz[np.arange(contour.first, contour.end) * 256 % SR])) < 10


def test_seeds_in_silence_or_at_the_edges_do_no_harm():
    seeds = [Seed(-1, 220), Seed(0.75, 220), Seed(9, 220)]
    assert track_seeds(np.zeros(99, np.float32), seeds, DEFAULTS) == []
    assert len(track_seeds(tone(220, 0.4, length=1), seeds, DEFAULTS)) == 1


def test_duplicates_merge_and_neighbours_do_not():
    merged = merge_duplicates(
        [flat(0, 50, 220), flat(10, 20, 221), flat(20, 30, 233), flat(40, 30, 220)]
    )
    assert [(each.first, each.end, each.hz[0]) for each in merged] == [(0, 70, 220), (20, 50, 233)]


def test_merging_keeps_a_stretch_where_duplicates_part():
    later = flat(10, 80, 220)
    later.rows[30:45] = 247
    later.rows[60:62] = 247
    merged = merge_duplicates([flat(0, 80, 220), later])
    assert [(each.first, each.end, each.hz[0]) for each in merged] == [(0, 90, 220), (40, 55, 247)]


def sung(hz):
    return np.float32(sum(np.sin(2 * np.pi * h * np.cumsum(hz) / SR) / h for h in range(1, 6)) / 7)


def test_the_error_limit_follows_the_pitch_unless_it_is_stated_in_hz():
    y = sung(880 * 2 ** (0.3 / 12 * np.sin(2 * np.pi * 5.5 * np.arange(SR) / SR)))
    (followed,) = track_seeds(y, [Seed(0.5, 870)], DEFAULTS)
    lost = track_seeds(y, [Seed(0.5, 870)], TrackerParams(most_error=8))
    assert len(followed.rows) > 165
    assert sum(len(each.rows) for each in lost) < 60


@pytest.mark.parametrize(
    ("recipe", "stated", "limits"),
    [
        ("best", {}, (8, 50)),
        ("best", {"most_error": 12}, (12, 0)),
        ("best", {"most_error": 12, "most_error_cents": 30}, (12, 30)),
        ("paper", {}, (8, 0)),
    ],
)
def test_the_template_leaves_the_error_limits_to_the_recipe(recipe, stated, limits):
    template = yaml.safe_load((REPO / "params.yaml").read_text())["contours"]
    template["tracker"] |= stated
    params = load_params(BuildParams, recipe=recipe, contours=template)
    assert (params.contours.tracker.most_error, params.contours.tracker.most_error_cents) == limits


def test_a_phrase_is_seeded_again_where_its_contour_was_lost():
    times = np.arange(2 * SR) / SR
    hz = 220 * 2 ** (times / 12)
    y = sung(hz) * (times % 0.4 < 0.33)
    line = Pitches.from_line(hz[::512])
    once, _ = track_pitches(y, line, ContourParams(seeds={"rounds": 1}))
    again, _ = track_pitches(y, line, ContourParams())
    assert coverage(once, line).recall < 0.3
    assert coverage(again, line).recall > 0.8


def test_a_label_has_a_seed_in_the_middle_of_each_contour():
    hz = np.array([[220.0, 0]] * 5 + [[110, 221]] * 4 + [[440, 0]] * 3)
    found = sorted(
        (round(seed.seconds / frame_times(2)[1]), seed.hz) for seed in seeds_of(Pitches(hz))
    )
    assert found == [(4, 220), (7, 110), (10, 440)]


def test_coverage_counts_each_true_pitch_once():
    contours = [flat(0, 10, 220), flat(0, 10, 221), flat(10, 10, 440)]
    scores = coverage(contours, Pitches(np.full((20, 1), 220)))
    assert scores == pytest.approx((0.25, 1 / 3, 0.5))


def test_the_commands_detect_write_and_sweep(tmp_path):
    write_audio(
        tmp_path / "a.wav",
        tone(220, 0.6, start=0.2, length=2) + tone(330, 0.6, start=1.1, length=2),
    )
    times = frame_times(frame_count(2 * SR))
    write_csv(tmp_path / "a.csv", 220 * (abs(times - 0.5) < 0.3) + 330.0 * (abs(times - 1.4) < 0.3))
    output = f0forge("contours", "a.wav", "--out", "c.csv", "--reference", "a.csv", cwd=tmp_path)
    assert float(output.split("Recall ")[1][:5]) > 0.9
    assert np.loadtxt(tmp_path / "c.csv", delimiter=",").shape[1] == 3 + 5
    assert "also an input" in f0forge(
        "contours", "a.wav", "--out", "a.csv", "--seeds", "a.csv", cwd=tmp_path, status=2
    )

    write_yaml(
        tmp_path / "m.yaml",
        {"tracks": [{"id": "a", "split": "train", "mix": "a.wav", "labels": {"melody": "a.csv"}}]},
    )
    f0forge("sweep", "m.yaml", "--out", "best", "--trials", 5, cwd=tmp_path)
    f5 = np.loadtxt(tmp_path / "best/trials.csv", delimiter=",", skiprows=1)[:, 5]
    assert len(f5) == 5 and f5[0] == f5.max() > 0.9
    best = yaml.safe_load((tmp_path / "best/best.yaml").read_text())["contours"]["tracker"]
    f0forge(
        "contours",
        "a.wav",
        "--out",
        "c.jams",
        "--model",
        "shipped",
        "--params",
        "best/best.yaml",
        cwd=tmp_path,
    )
    data = jams.load(str(tmp_path / "c.jams")).annotations[0].data
    assert {220, 330} <= {round(each.value["frequency"]) for each in data}
    assert len(data[0].confidence) == best["harmonics"]


@needs_shared
def test_true_seeds_and_the_model_recover_a_real_melody():
    (track,) = (t for t in import_corpus(SHARED / "medleydb").tracks if t.id.endswith("Reggae"))
    y = read_mix(track)
    reference = read_labels(track.labels["melody"], frame_count(len(y)))
    scores = coverage(merge_duplicates(track_seeds(y, seeds_of(reference), DEFAULTS)), reference)
    assert scores.recall > 0.69 and scores.precision > 0.2
    contours, _ = track_pitches(y, salient_pitches(y, Path("shipped"), "melody"), ContourParams())
    scores = coverage(merge_duplicates(contours), reference)
    assert scores.recall > 0.75 and scores.precision > 0.15
