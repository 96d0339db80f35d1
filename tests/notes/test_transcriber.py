"""Notes from made-up outputs of a model, whose truth is known."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import LOWEST_MIDI, SR, frame_count, frame_times, midi_to_hz
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.model import Outputs
from f0forge_pipeline.inference.options import Decoding
from f0forge_pipeline.inference.transcriber import Transcriber
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.names import TASKS
from support import tone

SECONDS = 3
N_FRAMES = frame_count(SECONDS * SR, sr=SR)
TIMES = frame_times(N_FRAMES)
SILENCE = np.zeros(SECONDS * SR, np.float32)
SCALE = [60, 62, 64, 65, 67, 69, 71, 72]


def blurred(midi):
    """A line's salience. Its pitch is NaN where it rests."""
    bins = 60 * np.log2(midi_to_hz(midi) / 32.7)
    return np.nan_to_num(np.exp(-((np.arange(360)[:, None] - bins) ** 2) / 2))


def held(midi):
    return blurred(np.where((TIMES > 0.3) & (TIMES < 2.7), midi, np.nan))


def drawn(notes):
    lines = [np.where((n.start <= TIMES) & (n.end > TIMES), n.midi, np.nan) for n in notes]
    return np.max([blurred(line) for line in lines], axis=0)


def onsets_of(notes):
    steps, roll = TIMES[::2], np.zeros((72, len(TIMES[::2])))
    for note in notes:
        row = roll[round(note.midi) - LOWEST_MIDI]
        np.maximum(row, np.clip(1.5 - np.abs(steps - note.start) / steps[1], 0, 1), out=row)
    return roll


def played(notes):
    tones = (
        tone(midi_to_hz(n.midi), n.end - n.start, start=n.start, length=SECONDS, sr=SR)
        * (n.velocity / 127) ** 2
        for n in notes
    )
    return sum(tones).astype(np.float32)


def transcribed(planes, *, onsets=None, y=SILENCE, cut=100, tasks=TASKS, **options):
    card = Card(
        model="made-up",
        tasks=tasks,
        harmonics=(),
        context=0,
        decoder="smooth",
        onsets=onsets is not None,
        thresholds=dict.fromkeys(tasks, 0.4),
    )
    salience = np.array([planes.get(task, np.zeros((360, N_FRAMES))) for task in tasks], np.float32)
    transcriber = Transcriber(card, Decoding(**options), y)
    for frames, steps in ((np.s_[:cut], np.s_[: cut // 2]), (np.s_[cut:], np.s_[cut // 2 :])):
        block = None if onsets is None else np.array([onsets[:, steps]] * len(tasks))
        transcriber.take(Outputs(salience[:, :, frames], block))
    return transcriber


def in_turn(keys, step=0.3, share=1.0, velocities=(90,)):
    return [
        Note(0.3 + i * step, 0.3 + (i + share) * step, key, velocities[i % len(velocities)])
        for i, key in enumerate(keys)
    ]


def keys_of(notes):
    return [note.midi for note in notes]


def wheel_pitch(track):
    """What a player sounds in each frame, for a track of one note."""
    (note,) = track.notes
    return note.midi + track.semitones[np.searchsorted(track.times, TIMES, "right") - 1]


@given(depth=st.floats(0, 1.5), rate=st.floats(4.5, 7.5), task=st.sampled_from(TASKS[:4]))
def test_a_vibrato_is_one_note_that_the_wheel_follows(depth, rate, task):
    midi = 67 + depth * np.sin(2 * np.pi * rate * TIMES)
    track = transcribed({task: held(midi)}).task_track(task)
    assert keys_of(track.notes) == [67]
    # Among several pitches, a slight vibrato is left out.
    allowed = 0.35 if task == "multif0" and depth < 0.35 else 0.1
    assert np.abs(wheel_pitch(track) - midi)[30:230].max() < allowed


@given(
    interval=st.sampled_from([-3, -2, -1, 1, 2, 3, 5]),
    seconds=st.floats(0.25, 0.7),
    task=st.sampled_from(["multif0", "melody"]),
)
def test_a_bend_is_one_note_on_its_first_key(interval, seconds, task):
    corners = [0.7, 0.7 + seconds, 1.7, 1.7 + seconds]
    midi = np.interp(TIMES, corners, [64, 64 + interval, 64 + interval, 64])
    track = transcribed({task: held(midi)}).task_track(task)
    assert keys_of(track.notes) == [64]
    assert np.abs(wheel_pitch(track) - midi)[30:230].max() < 0.1


@given(seed=st.integers(0, 10**6), glide=st.integers(1, 9))
def test_a_sung_tune_has_its_notes_and_none_for_its_glides(seed, glide):
    rng = np.random.default_rng(seed)
    keys = 62 + np.cumsum(rng.choice([-4, -2, -1, 1, 2, 3], 6))
    steps = keys[np.clip((TIMES - 0.3) // 0.4, 0, 5).astype(int)]
    midi = np.convolve(steps, np.ones(glide) / glide, "same") + 0.2 * np.sin(35 * TIMES)
    notes = transcribed({"vocal": held(midi)}).notes("vocal")
    assert keys_of(notes) == keys.tolist()
    assert [note.start for note in notes] == pytest.approx(0.3 + 0.4 * np.arange(6), abs=0.04)


@pytest.mark.parametrize("interval", [1, 2])
def test_a_trill_is_no_vibrato(interval):
    notes = in_turn([72, 72 + interval] * 10, step=0.1)
    found = transcribed({"multif0": drawn(notes)}, y=played(notes)).notes("multif0")
    assert keys_of(found) == keys_of(notes)


@given(step=st.floats(0.15, 0.33), height=st.floats(0.6, 1), cut=st.integers(1, 120))
def test_onsets_alone_give_repeats_and_their_times_between_frames(step, height, cut):
    notes = in_turn([55] * 8, step)
    onsets, y = height * onsets_of(notes), played([Note(0.3, notes[-1].end, 55)])
    found = transcribed({"multif0": drawn(notes)}, onsets=onsets, y=y, cut=2 * cut).notes("multif0")
    assert [note.start for note in found] == pytest.approx([n.start for n in notes], abs=0.005)


@pytest.mark.parametrize("task", ["multif0", "bass", "vocal"])
def test_without_onsets_the_signal_gives_the_repeats(task):
    notes, whole = in_turn([50] * 8, share=0.85), [Note(0.3, 2.65, 50)]
    found = transcribed({task: drawn(whole)}, y=played(notes)).notes(task)
    assert [note.start for note in found] == pytest.approx([n.start for n in notes], abs=0.04)
    assert len(transcribed({task: drawn(whole)}, y=played(whole)).notes(task)) == 1


@given(cents=st.integers(-47, 47), model_error=st.integers(-12, 12))
def test_keys_are_counted_from_the_tuning_though_the_model_errs(cents, model_error):
    def scale(shift):
        return in_turn([key + shift / 100 for key in SCALE], share=0.9)

    planes = {"multif0": drawn(scale(cents + model_error))}
    transcriber = transcribed(planes, y=played(scale(cents)))
    assert keys_of(transcriber.notes("multif0")) == SCALE
    assert transcriber.tuning == pytest.approx(cents, abs=abs(model_error) + 3.5)


def test_notes_that_agree_on_no_tuning_keep_the_usual_one():
    notes = in_turn([key + i * 0.37 % 1 for i, key in enumerate(range(50, 74, 3))], share=0.9)
    assert transcribed({"multif0": drawn(notes)}, y=played(notes)).tuning == 0


@pytest.mark.parametrize("gain", [1, 0.01])
def test_velocities_follow_the_level_whatever_the_gain(gain):
    notes = in_turn(SCALE, share=0.9, velocities=(30, 105))
    found = transcribed({"multif0": drawn(notes)}, y=gain * played(notes)).notes("multif0")
    assert [note.velocity for note in found] == pytest.approx([30, 105] * 4, rel=0.12)


@pytest.mark.parametrize("task", ["multif0", "melody"])
def test_a_note_that_fades_in_is_one_note_loud_enough_to_hear(task):
    salience = held(60) * np.interp(TIMES, [0.3, 0.7, 1.3], [0.17, 0.2, 0.9])
    gain_db = np.interp(np.arange(SECONDS * SR) / SR, [0.3, 1.5], [-60, 0])
    y = (played([Note(0.3, 2.7, 60, 100)]) * 10 ** (gain_db / 20)).astype(np.float32)
    (note,) = transcribed({task: salience}, onsets=onsets_of([]), y=y).notes(task)
    assert note.midi == 60
    assert 40 < note.velocity < 70


def test_each_note_stands_once_on_its_instrument():
    tune, low = in_turn([76, 79, 81], 0.8), in_turn([36, 38, 33], 0.8)
    chords = in_turn([55, 57, 53], 0.8) + in_turn([60, 64, 62], 0.8)
    planes = {"multif0": drawn(tune + low + chords), "melody": drawn(tune), "vocal": drawn(tune)}
    planes |= {"bass": drawn(low), "guitar": 0.6 * drawn(chords), "piano": 0.45 * drawn(chords)}
    parts = transcribed(planes).parts()
    assert {name: keys_of(notes) for name, notes in parts.items()} == {
        "vocal": keys_of(tune),
        "bass": keys_of(low),
        "guitar": keys_of(sorted(chords)),
    }


def test_a_pianos_low_notes_are_no_bass_and_a_tune_of_no_known_instrument_is_other():
    low = drawn(in_turn([36, 38, 33], 0.8))
    assert list(transcribed({"multif0": low, "bass": low, "piano": 0.9 * low}).parts()) == ["piano"]
    assert list(transcribed({"multif0": low, "melody": low}).parts()) == ["other"]


@pytest.mark.parametrize(("task", "part"), [("melody", "other"), ("guitar", "guitar")])
def test_a_model_of_one_task_has_parts_too(task, part):
    transcriber = transcribed({task: drawn(in_turn(SCALE))}, tasks=(task,))
    assert transcriber.parts() == {part: transcriber.notes(task)}
    assert keys_of(transcriber.notes(task)) == SCALE


def test_a_singer_alone_keeps_the_notes_that_only_the_melody_follows():
    tune, chords = in_turn(SCALE), drawn([Note(0.3, 2.7, 48), Note(0.3, 2.7, 55)])
    planes = {"multif0": drawn(tune), "melody": drawn(tune), "vocal": drawn(tune[:4])}
    assert keys_of(transcribed(planes).notes("vocal")) == SCALE
    planes["multif0"] += chords  # in a band, an instrument may have taken the tune over
    assert keys_of(transcribed(planes).notes("vocal")) == SCALE[:4]


def test_the_wheel_leaves_a_chord_alone():
    planes = {"multif0": held(67 + 0.6 * np.sin(35 * TIMES)) + held(48)}
    track = transcribed(planes).task_track("multif0")
    assert sorted(keys_of(track.notes)) == [48, 67]
    assert not track.semitones.any()


def test_the_options_for_pitches_hold_for_notes():
    planes = {"multif0": held(60) + 0.7 * held(67)}
    y = played([Note(0.3, 2.7, 60), Note(0.3, 2.7, 67)])
    assert sorted(keys_of(transcribed(planes, y=y).notes("multif0"))) == [60, 67]
    assert keys_of(transcribed(planes, y=y, threshold=0.8).notes("multif0")) == [60]
    assert keys_of(transcribed(planes, y=y, max_polyphony=1).notes("multif0")) == [60]


def test_a_line_that_takes_up_a_note_late_gives_it_its_true_start():
    planes = {"multif0": held(60), "vocal": drawn([Note(0.5, 2.7, 60)])}
    (notes,) = transcribed(planes).parts().values()
    assert [note.start for note in notes] == pytest.approx([0.3], abs=0.02)


@given(seed=st.integers(0, 10**6), has_onsets=st.booleans())
def test_any_outputs_give_notes_that_midi_can_hold(seed, has_onsets):
    rng = np.random.default_rng(seed)

    def plane():
        walks = rng.uniform(24, 95, 3) + np.cumsum(rng.normal(0, 0.15, (N_FRAMES, 3)), axis=0)
        hz = midi_to_hz(walks) * (np.repeat(rng.random((N_FRAMES, 3)), 6, axis=0)[:N_FRAMES] < 0.8)
        return salience_target(Pitches(hz).hz) / 255 * rng.uniform(0.5, 1, N_FRAMES)

    onsets = rng.random((72, len(TIMES[::2]))) ** 9 if has_onsets else None
    y = rng.standard_normal(len(SILENCE), np.float32)
    transcriber = transcribed({task: plane() for task in TASKS}, onsets=onsets, y=y)
    tracks = {task: transcriber.task_track(task) for task in TASKS}
    assert tracks["multif0"].notes
    for name, (notes, times, semitones) in [*tracks.items(), *transcriber.part_tracks().items()]:
        assert all(0 <= n.start < n.end <= SECONDS + 0.02 and 0 < n.velocity < 128 for n in notes)
        assert (np.diff(times) >= 0).all() and np.abs(semitones).max() < 24
        if name in ("melody", "bass", "vocal"):
            assert all(a.end <= b.start for a, b in pairwise(notes))
