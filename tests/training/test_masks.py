"""An unknown cell teaches a model nothing."""

import numpy as np
import pytest

from f0forge_pipeline.dsp.salience import salience_target

TASKS = ("multif0", "melody")
# Each kind of target's logits for one patch of five frames, and where the bins 150 to 199 lie.
LOGITS = {
    "bins": ((1, 2, 360, 5), slice(150, 200)),
    "rivals": ((1, 2, 360, 5), slice(150, 200)),
    "notes": ((1, 2, 72, 1), slice(30, 40)),
    "classes": ((1, 2, 61, 1), slice(22, 32)),
}


def targets(hz):
    plane = salience_target(np.tile(hz, (5, 1))) / np.float32(255)
    return np.stack([plane, plane])[None]


@pytest.mark.parametrize("kind", LOGITS)
def test_neither_the_logits_nor_the_targets_of_unknown_cells_reach_the_loss(kind):
    import tensorflow as tf

    from f0forge_training.models.targets import TARGETS

    (shape, unknown), loss = LOGITS[kind], TARGETS[kind].loss
    logits = tf.Variable(np.random.default_rng(0).normal(size=shape).astype(np.float32))
    mask = np.ones((1, 2, 360, 5), bool)
    assert np.allclose(
        loss(logits, targets([110]), TASKS, mask), loss(logits, targets([110]), TASKS)
    )

    mask[:, :, 150:200] = False
    with tf.GradientTape() as tape:
        value = loss(logits, targets([110]), TASKS, mask)
    gradient = tape.gradient(value, logits).numpy()
    assert not gradient[:, :, unknown].any()
    assert np.delete(gradient, unknown, axis=2).all()
    assert np.allclose(value, loss(logits, targets([110, 247]), TASKS, mask))
