"""A model's second output: where notes start."""

import numpy as np
import pytest

from f0forge_pipeline.dsp.features import array_reader
from f0forge_pipeline.inference.model import SHIPPED, load_model
from f0forge_training.checkpoint import load_checkpoint
from f0forge_training.fitting.onsets import UNKNOWN, onset_loss
from f0forge_training.models.sextet import with_onsets
from support import tone


def plucks(starts, seconds):
    """A3, struck again at each start while it still rings."""
    times = np.arange(round(seconds * 22050)) / 22050
    age = times - np.array(starts)[np.maximum(np.searchsorted(starts, times, "right") - 1, 0)]
    return (tone(220, seconds, sr=22050) * np.exp(-5 * np.abs(age)) * (age >= 0)).astype("f")


def onsets_of(model, features):
    blocks = model.map_outputs(lambda out: out.onsets, array_reader(features), features.shape[2])
    return np.concatenate(list(blocks), axis=2)


def test_the_shipped_model_hears_a_repeated_note_at_its_time_and_pitch():
    model, starts = load_model(None), [0.3, 0.7, 1.2]
    onsets = onsets_of(model, model.features.reader(plucks(starts, 2))(0, 173))[0]
    semitones, steps = np.nonzero(onsets > 0.3)
    errors = np.abs(steps[:, None] * 512 / 22050 - starts)
    assert set(semitones + 24) == {57}
    assert errors.min(axis=0).max() < 0.025 and errors.min(axis=1).max() < 0.05


def test_blocks_of_onsets_join_to_what_the_checkpoint_gives(monkeypatch):
    monkeypatch.setattr("f0forge_pipeline.inference.model._BLOCK", 200)
    monkeypatch.setattr("f0forge_pipeline.inference.model._CONTEXTS_PER_BLOCK", 0)
    checkpoint, model = load_checkpoint(SHIPPED), load_model(None)
    network = checkpoint.plan.build()
    network.set_weights(checkpoint.model_weights)
    features = model.features.reader(plucks(np.arange(0, 6, 0.29), 6))(0, 500)
    whole = 1 / (1 + np.exp(-with_onsets(network)(features[None])[1].numpy()[0]))
    assert whole.max() > 0.5
    assert np.abs(onsets_of(model, features) - whole).max() < 0.15  # the file has 8 bits


def test_an_unknown_onset_gets_no_gradient():
    import tensorflow as tf

    logits = tf.Variable(tf.zeros((1, 1, 1, 3)))
    with tf.GradientTape() as tape:
        loss = onset_loss(logits, np.array([[[[1, 0, UNKNOWN]]]], np.float32))
    assert np.sign(tape.gradient(loss, logits)).ravel() == pytest.approx([-1, 1, 0])
