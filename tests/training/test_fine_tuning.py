"""The safeguards of a fine-tuning. Its runs start from a stored one, and train on shards alone."""

import json
import logging
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError, open_dataset
from f0forge_pipeline.inference.model import load_model
from f0forge_training.checkpoint import load_checkpoint, save_checkpoint
from f0forge_training.evaluation.thresholds import CANDIDATES, Curve, revised_threshold
from f0forge_training.fitting import replay
from f0forge_training.fitting.guard import MOST_LOSS, guard
from f0forge_training.fitting.outcome import Comparison, Outcome, report_outcome
from f0forge_training.params import TrainParams
from f0forge_training.plan import make_plan
from f0forge_training.starting import find_start
from f0forge_training.train import train
from support import REPO

V1 = REPO / "tests/stored/v1"
BRIEF = {"epochs": 1, "steps_per_epoch": 3, "validation_steps": 1, "batch_size": 1}


def plan_of(**stated):
    params = TrainParams(**BRIEF | stated)
    return make_plan(open_dataset(V1 / "shards"), params, find_start(params).origin)


@pytest.fixture
def messages(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("f0forge_training"), "propagate", True)
    caplog.set_level(logging.INFO, "f0forge_training")
    return caplog


def curves(peaks, *, seconds=30, mixes=("orig",)):
    """A track for each peak, whose score falls away on both sides of that threshold."""
    return [
        Curve(str(number), mix, seconds, 0.9 - np.abs(CANDIDATES - peak) / 2)
        for number, peak in enumerate(peaks)
        for mix in mixes
    ]


@pytest.mark.parametrize(
    ("evidence", "expected"),
    [
        (curves([0.05], seconds=600, mixes=("orig", "rmx", "rmx-p", "rmx-pg")), 0.4),
        (curves([0.2] * 5, seconds=2), 0.4),
        (curves([0.05, 0.1, 0.9, 0.05]), 0.4),
        (curves([0.2, 0.2, 0.15, 0.2]), 0.2),
    ],
    ids=["one song", "a few seconds", "songs that disagree", "enough"],
)
def test_a_threshold_moves_only_on_enough_evidence(evidence, expected):
    assert revised_threshold(evidence, 0.4) == expected


@given(st.lists(st.floats(0, 1), max_size=8), st.sampled_from(CANDIDATES.tolist()))
def test_a_revised_threshold_never_scores_less(peaks, threshold):
    evidence = curves(peaks)
    revised = revised_threshold(evidence, threshold)
    before, after = (CANDIDATES.tolist().index(each) for each in (threshold, revised))
    assert sum(curve.scores[after] - curve.scores[before] for curve in evidence) >= 0


@pytest.mark.parametrize(
    ("target", "height"), [("bins", 360), ("rivals", 360), ("notes", 72), ("classes", 61)]
)
def test_distillation_pulls_back_just_the_unlabelled_outputs(target, height):
    import tensorflow as tf

    from f0forge_training.fitting.distillation import divergence

    rng, tasks = np.random.default_rng(0), ("multif0", "melody")
    first, moved = rng.normal(size=(2, 2, 2, height, 4 if height == 360 else 1)).astype(np.float32)
    unknown = np.zeros((2, 2, 360, 4), bool)
    unknown[0] = True
    logits = tf.Variable(moved)
    with tf.GradientTape() as tape:
        found = divergence(target, logits, first, tasks, unknown)
    gradient = tape.gradient(found, logits).numpy()
    assert (found[0].numpy() > 0).all() and not gradient[1].any()
    assert ((gradient * (moved - first))[0].sum(axis=(1, 2)) > 0).all()
    assert np.abs(divergence(target, first, first, tasks, unknown)).max() < 1e-7


class Fading:
    """The shipped model, as if training had made it deaf from some share on."""

    def __init__(self, model, is_deaf):
        self.card, self._model, self._is_deaf = model.card, model, is_deaf

    def salience(self, features):
        shape = (len(self.card.tasks), 360, features.shape[2])
        if self._is_deaf or features.shape[0] != 3:  # the stored shards hold other features
            return np.zeros(shape, np.float32)
        return self._model.salience(features)


@pytest.mark.parametrize(("harmless", "kept"), [(1, 1), (0.6, 0.5), (0.1, 0)])
def test_the_guard_keeps_the_largest_share_that_spares_other_music(harmless, kept):
    model, pieces = load_model(None), replay.held_out_pieces(plan_of(start="shipped"))[:1]
    dataset, thresholds = open_dataset(V1 / "shards"), model.card.thresholds
    outcome = guard(lambda share: Fading(model, share > harmless), dataset, pieces, thresholds)
    assert outcome.share == kept
    assert outcome.composed.before["multif0"] > 60
    assert outcome.composed.gain >= -MOST_LOSS
    assert outcome.thresholds.after == thresholds


@pytest.mark.parametrize(
    ("share", "after", "said"),
    [(1, 85, "helped: your"), (0.5, 79, "did not help: your"), (0, 80, "it harmed other music")],
)
def test_the_run_says_whether_it_helped(share, after, said, tmp_path, messages):
    same = Comparison({"bass": 0.5}, {"bass": 0.5})
    report_outcome(tmp_path, Outcome(share, Comparison({"bass": 80}, {"bass": after}), same, same))
    stored = json.loads((tmp_path / "fine-tuning.json").read_text())
    assert stored["validation"] == {"bass": {"before": 80, "after": after}}
    assert stored["helped"] == (after > 80)
    assert said in messages.records[-1].message
    assert (messages.records[-1].levelname == "WARNING") == (after <= 80)


def test_composed_pieces_repeat_and_the_held_out_are_others():
    plan = plan_of(start="shipped", steps_per_epoch=1)
    (first,), (again,) = replay.replay_pieces(plan), replay.replay_pieces(plan)
    assert np.array_equal(first, again)
    assert np.abs(replay.held_out_pieces(plan)[0].features - first / 255).mean() > 0.02


def test_music_is_composed_without_fluidsynth(monkeypatch):
    def absent():
        raise InputError("The FluidSynth library is not installed.")

    monkeypatch.setattr("f0forge_pipeline.synthesis.fluid.library", absent)
    monkeypatch.setattr(replay, "_can_play_fonts", replay._can_play_fonts.__wrapped__)
    for piece in replay.held_out_pieces(plan_of(start="shipped")):
        assert piece.features.any() and piece.targets[0].any()


def test_a_fine_tuning_ends_with_scores_and_the_next_starts_from_its_model(tmp_path, messages):
    dataset = open_dataset(shutil.copytree(V1 / "shards", tmp_path / "shards"))
    run = tmp_path / "run"
    train(dataset, run, TrainParams(start=V1 / "run", **BRIEF))
    assert "your validation, vocal" in messages.text and "composed, vocal" in messages.text
    checkpoint = load_checkpoint(run)
    assert json.loads((run / "fine-tuning.json").read_text())["share"] == checkpoint.share
    assert load_model(run).card.thresholds == load_model(V1 / "run").card.thresholds

    checkpoint.share = 0.5
    save_checkpoint(run, checkpoint)
    first, best = load_checkpoint(V1 / "run").best_weights[0], checkpoint.best_weights[0]
    assert np.abs(best - first).max() > 1e-5
    halfway = find_start(TrainParams(start=run)).weights[0]
    assert halfway == pytest.approx((first + best) / 2, abs=1e-6)


def test_a_run_without_safeguards_resumes_without_them(tmp_path):
    dataset, stated = open_dataset(V1 / "shards"), BRIEF | {"start": V1 / "run"}
    train(dataset, tmp_path, TrainParams(safeguards=False, **stated))
    train(dataset, tmp_path, TrainParams(**stated | {"epochs": 2}))
    checkpoint = load_checkpoint(tmp_path)
    assert checkpoint.progress.step == 6 and not checkpoint.start_weights
    assert not (tmp_path / "fine-tuning.json").exists()
    with pytest.raises(InputError, match=r"other settings \(safeguards"):
        train(dataset, tmp_path, TrainParams(safeguards=True, **stated))
