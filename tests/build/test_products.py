"""What a build writes."""

import json

import jams
import numpy as np
import pytest
import soundfile
import zarr

from f0forge import open_dataset
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_bins, seconds_to_frames
from f0forge_pipeline.names import MIXES, TASKS
from support import SHARED, SR, cents, f0forge, needs_shared, tone, write_audio, write_yaml

DELAY = 2205
# Start, seconds and Hz, off the frames and the semitones.
NOTES = {"melody": (0.713, 1.2, 1046.0), "bass": (2.307, 1.1, 391.0)}


def states(root, track):
    examples = [each for each in open_dataset(root).examples() if each.track == track]
    return {each.mix: "".join(each.state(task)[0] for task in TASKS) for each in examples}


@pytest.fixture(scope="module")
def tones(once):
    """A song of two notes, whose mix is late; the same with bleed; and one with labels given."""

    def make(folder):
        sounds = {role: tone(hz, s, start=t, length=4) for role, (t, s, hz) in NOTES.items()}
        write_audio(folder / "melody.wav", sounds["melody"])
        write_audio(folder / "bass.flac", tone(391.0, 1.1, start=2.307, sr=48000), 48000)
        write_audio(folder / "mix.wav", np.pad(0.5 * sounds["melody"] + sounds["bass"], (DELAY, 0)))
        write_audio(folder / "mix.mp3", np.pad(sum(sounds.values()), (1105, 0)))
        write_audio(folder / "low.wav", tone(30.87, 2))
        (folder / "own.csv").write_text("".join(f"{t / 100},1046.5\n" for t in range(72, 191)))
        flute = {"file": "melody.wav", "instrument": "flute", "role": "melody"}
        cello = {"file": "bass.flac", "instrument": "cello", "role": "bass"}
        tracks = [
            {"id": "late", "mix": "mix.wav", "stems": [flute, cello]},
            {
                "id": "bleed",
                "bleed": True,
                "labels": {"melody": "own.csv"},
                "stems": [flute, cello],
            },
            {"id": "own é & #1", "stems": [flute | {"labels": "own.csv"}]},
            {"id": "mp3", "mix": "mix.mp3", "stems": [flute, cello]},
            {"id": "part", "mix": "mix.wav", "stems": [flute]},
            {"id": "no roles", "stems": [flute | {"role": None}]},
            {"id": "low", "stems": [{"file": "low.wav", "instrument": "bass", "role": "bass"}]},
            {
                "id": "no stems",
                "mix": "mix.wav",
                "labels": {"multif0": "own.csv"},
                "absent": ["vocal"],
            },
        ]
        f0forge("build", write_yaml(folder / "m.yaml", {"tracks": tracks}), "--out", folder / "out")

    return once("tones", make) / "out"


@pytest.mark.parametrize(("mix", "delay"), [("orig", DELAY / SR), ("rmx", 0)])
@pytest.mark.parametrize("task", NOTES)
def test_labels_line_up_with_the_audio_from_stem_to_jams_to_shard(tones, mix, delay, task):
    start, seconds, hz = NOTES[task]
    edges = pytest.approx(seconds_to_frames(np.array([start, start + seconds]) + delay), abs=1)
    span = slice(int((start - 0.2) * SR), int((start + seconds + 0.2) * SR))
    y, sr = soundfile.read(tones / "mixes/late" / f"{mix}.flac")
    heard = span.start + np.flatnonzero(np.abs(y[span]) > 0.01)
    assert seconds_to_frames(heard[[0, -1]] / sr) == edges

    document = jams.load(str(tones / "mixes/late" / f"{mix}.jams"))
    (annotation,) = [each for each in document.annotations if each.sandbox.task == task]
    times, values = annotation.to_event_values()
    assert seconds_to_frames(times[[0, -1]]) == edges
    assert cents([value["frequency"] for value in values], hz).max() < 20

    planes = zarr.open_group(tones / "shards", mode="r")["late"][mix][:]
    bins, frames = np.nonzero(planes[5 + TASKS.index(task)] == 255)
    assert np.sort(frames) * FRAME_SECONDS == pytest.approx(times, abs=1e-5)
    assert np.abs(bins - hz_to_bins(hz)).max() <= 1
    assert abs(planes[0, :, int(frames.mean())].argmax() - hz_to_bins(hz)) <= 1
    # A filter's response is 6 dB down, 19 steps, where the note starts and ends.
    response = planes[0, hz_to_bins(hz)].astype(int)
    assert np.flatnonzero(response > response.max() - 19)[[0, -1]] == edges


def test_the_delay_of_an_mp3_mix_is_found(tones):
    facts = jams.load(str(tones / "mixes/mp3/orig.jams")).sandbox.f0forge
    assert facts["mix_delay_seconds"] == pytest.approx(1105 / SR, abs=0.001)


def test_a_31_hz_note_is_labelled_but_is_not_in_the_target(tones):
    observations = jams.load(str(tones / "mixes/low/rmx.jams")).annotations[2].data
    assert cents(np.median([each.value["frequency"] for each in observations]), 30.87) < 15
    assert not zarr.open_array(tones / "shards/low/rmx", mode="r")[7, :, 10:-10].any()


def test_stems_of_different_lengths_are_padded_to_the_song(tones):
    assert soundfile.info(tones / "mixes/late/rmx.flac").frames == 4 * SR


def test_a_track_with_bleed_is_labelled_but_gets_no_remix(tones):
    assert states(tones, "bleed") == {"orig": "pppnnn"}
    assert states(tones, "no stems") == {"orig": "pmmnmm"}


def test_what_a_manifest_leaves_out_is_missing_and_not_null(tones):
    assert states(tones, "part")["orig"] == "mpmmmm"
    assert states(tones, "no roles")["rmx"] == "pmmnnn"


def test_a_corpus_s_own_labels_win(tones):
    annotation = jams.load(str(tones / "mixes/own é & #1/rmx.jams")).annotations[1]
    assert {each.value["frequency"] for each in annotation.data} == {1046.5}
    assert annotation.sandbox.sources == [{"stem": "melody", "method": "corpus", "file": "own.csv"}]


def test_the_four_mixes_follow_the_papers_rules(small):
    expected = {"orig": "pppppp", "rmx": "ppppnn", "rmx-p": "pppppn", "rmx-pg": "pppppp"}
    assert states(small / "build", "Band01_Song") == expected


@pytest.mark.parametrize("mix", MIXES)
def test_each_mix_has_a_valid_jams_file_with_its_provenance(small, mix):
    document = jams.load(str(small / "build/mixes/Band01_Song" / f"{mix}.jams"), validate=True)
    facts = document.sandbox.f0forge
    assert (facts["version"], facts["mix"], facts["seed"]) == (2, mix, 0)
    sources = {
        each.sandbox.task: each.annotation_metadata.data_source for each in document.annotations
    }
    assert {*sources} & {*TASKS} == {*TASKS} - {*facts["missing"]}
    if mix in ("orig", "rmx-pg"):
        expected = ("piano:partial", "model-labelled") if mix == "orig" else ("piano", "exact")
        assert expected in sources.items()
    assert all(stem["gain"] > 0 for stem in facts["stems"])
    replaced = {stem["id"] for stem in facts["stems"] if stem["replacement"]}
    assert replaced == {"rmx-p": {"piano"}, "rmx-pg": {"piano", "guitar"}}.get(mix, set())


def test_the_demos_labels_are_close_to_the_exact_ones(small):
    scores = json.loads((small / "build/metrics.json").read_text())["against_reference"]
    singers = [each["overall_accuracy"] for name, each in scores.items() if "singer" in name]
    assert min(singers) > 93
    assert scores["piano"]["f1"] > 80


def test_shards_are_few_and_small(small):
    files = [file for file in (small / "build/shards/Band01_Song").rglob("*") if file.is_file()]
    assert len(files) <= 40
    assert sum(file.stat().st_size for file in files) < 4 * (5 * 360 * 603 * 4) / 4


@needs_shared
def test_real_songs_build_and_a_real_keyboard_is_replaced(small, tmp_path):
    f0forge("import", SHARED / "daw_exports/Playlist Demo", "--out", "keys.yaml", cwd=tmp_path)
    f0forge("import", SHARED / "medleydb/Audio/MusicDelta_Reggae", "--out", "r.yaml", cwd=tmp_path)
    f0forge("build", tmp_path, "--out", tmp_path / "out", "--params", small / "params.yaml")
    assert states(tmp_path / "out", "MusicDelta_Reggae")["rmx-pg"] == "ppppnp"
    assert states(tmp_path / "out", "Playlist Demo")["rmx-p"] == "ppnppn"
