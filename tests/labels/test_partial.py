"""Unknown regions and notes stay apart from silence, through every format and change of time."""

import jams
import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import open_dataset
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.dataset.index import write_index
from f0forge_pipeline.dataset.shard import ShardWriter
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_bins, midi_to_hz
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.matching import pair_up
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.store import load_labels, save_labels
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Missing, Note, Pitches, Unknown
from f0forge_pipeline.names import TASKS

N = 80
spans = st.tuples(st.integers(0, 60), st.integers(2, 19)).map(
    lambda span: (span[0] * FRAME_SECONDS, sum(span) * FRAME_SECONDS)
)
notes = st.builds(
    lambda span, key, velocity: Note(*span, key, velocity),
    spans,
    st.integers(40, 80),
    st.integers(1, 127),
)
regions = st.builds(
    lambda span, band: Unknown(*span, *band, "a reason"),
    spans,
    st.sampled_from([(0.0, 20000.0), (100.0, 300.0), (430.0, 450.0)]),
)
labels = st.builds(
    lambda played, doubted, has_guess: (Known.with_doubts if has_guess else Known.with_unknown)(
        Known.from_notes(played, N, [{"method": "pyin"}]), doubted
    ),
    st.lists(notes, min_size=1, max_size=4, unique_by=lambda note: note.midi),
    st.lists(regions, max_size=3),
    st.booleans(),
)


def points(pitches):
    return sorted(
        (frame, round(hz, 1)) for frame, row in enumerate(pitches.hz.tolist()) for hz in row if hz
    )


def assert_same(label, other):
    assert points(label.pitches) == points(other.pitches)
    assert (known_cells(label, N) == known_cells(other, N)).all()
    assert np.allclose(label.notes, other.notes, atol=1e-5) and len(label.notes) == len(other.notes)


@given(label=labels)
def test_a_label_comes_back_from_jams_and_from_the_store(label, tmp_path):
    write_jams(tmp_path / "a.jams", {"piano": label}, duration=1, title="a", provenance={})
    assert_same(read_known(tmp_path / "a.jams", N, task="piano"), label)
    save_labels(tmp_path / "a.npz", {"piano": label})
    assert_same(load_labels(tmp_path / "a.npz")["piano"], label)


def test_a_reader_of_whole_labels_never_takes_unknown_for_silence(tmp_path):
    note = Known.from_notes([Note(0, 0.9, 57)], N, [{"method": "pyin"}])
    doubt = [Unknown(0.3, 0.6)]
    stated = {"vocal": note.with_doubts(doubt), "piano": note.with_unknown(doubt)}
    write_jams(tmp_path / "a.jams", stated, duration=1, title="a", provenance={})
    stored = jams.load(str(tmp_path / "a.jams"))
    by_task = {each.sandbox.task: each for each in stored.annotations}
    assert set(by_task) == {"vocal", "piano:partial"}
    assert "piano" in stored.sandbox.f0forge["missing"]
    guesses = [each.time for each in by_task["vocal"].data if each.confidence == 0]
    assert (min(guesses), max(guesses)) == pytest.approx((0.3, 0.6), abs=0.02)
    assert by_task["vocal"].annotation_metadata.data_source == "model-labelled"


def stored(label, folder):
    of_tasks = dict.fromkeys(TASKS, Missing("")) | {"piano": label}
    of_tasks["bass"] = Known(Pitches.union([], N))
    with ShardWriter(folder / "a", [1]) as shard:
        shard.add("orig", np.zeros((1, 360, N), np.uint8), of_tasks)
    track = Track(id="a", split="train", mix=folder / "a.wav")
    write_index(folder, [track], {"a": ""}, harmonics=[1], credits=[])
    return open_dataset(folder)


@given(label=labels, start=st.integers(0, 50))
def test_a_patch_masks_the_unknown_and_weighs_only_what_is_whole(label, start, tmp_path_factory):
    dataset = stored(label, tmp_path_factory.mktemp("shards"))
    patch = dataset.read(dataset.examples()[0], start, start + 30)
    _, _, weights, *_ = patch
    known, piano = known_cells(label, N)[:, start : start + 30], TASKS.index("piano")
    assert (patch.mask[piano] == known).all()
    assert weights[piano] == known.all()
    assert patch.mask[TASKS.index("bass")].all() and not patch.mask[TASKS.index("vocal")].any()


def test_onsets_are_known_for_notes_and_for_a_null_label_alone(tmp_path):
    played = Known.from_notes([Note(10 * FRAME_SECONDS, 0.5, 69, 64)], N)
    line = Known(Pitches.from_line(np.full(N, 110.0)))
    dataset = stored(Known.union([played, line], N), tmp_path)
    patch = dataset.read(dataset.examples()[0], onsets=True)
    onsets, is_known = (each[TASKS.index("piano")] for each in (patch.onsets, patch.onset_mask))
    assert np.argwhere(onsets).tolist() == [[hz_to_bins(440), 10]]
    assert onsets.max() == pytest.approx(64 / 127)
    assert is_known[hz_to_bins(440)].all() and not is_known[hz_to_bins(110)].any()
    assert patch.onset_mask[TASKS.index("bass")].all()
    assert not patch.onset_mask[TASKS.index("vocal")].any()


@given(label=labels, other=labels)
def test_a_sum_is_unknown_wherever_a_part_is_but_for_the_pitches_that_sound(label, other):
    both = Known.union([label, other], N)
    pitched = salience_target(both.pitches.hz) > 0
    assert (known_cells(both, N) == (known_cells(label, N) & known_cells(other, N)) | pitched).all()
    assert points(both.pitches) == sorted(points(label.pitches) + points(other.pitches))


def test_an_excerpt_at_another_speed_moves_notes_and_unknown_regions_with_the_pitches():
    label = Known.from_notes([Note(0.4, 0.8, 57)], N).with_unknown([Unknown(0.2, 0.4, 300, 400)])
    faster = label.excerpt(0, N // 2, speed=2)
    assert faster.notes == (Note(0.2, 0.4, 69),)
    assert faster.unknown == (Unknown(0.1, 0.2, 600, 800),)
    assert faster.pitches.line()[25] == pytest.approx(440)


frames = st.lists(st.lists(st.floats(50, 56), max_size=4), min_size=1, max_size=5)


@given(reference=frames, estimate=frames)
def test_pitches_pair_up_as_in_mir_eval(reference, estimate):
    rows = list(zip(reference, estimate, strict=False))
    tables = [np.zeros((len(rows), 4)) for _ in range(2)]
    for frame, row in enumerate(rows):
        for table, keys in zip(tables, row, strict=True):
            table[frame, : len(keys)] = midi_to_hz(np.round(keys, 1) + 0.013 * (table is tables[0]))
    keys = [[12 * np.log2(row[row > 0]) for row in table] for table in tables]
    theirs = mir_eval.multipitch.compute_num_true_positives(*keys)
    assert [paired.sum(axis=1).tolist() for paired in pair_up(*tables)] == [theirs.tolist()] * 2
