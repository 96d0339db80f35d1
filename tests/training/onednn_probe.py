"""Saves the gradients of a narrow ResNet to the file that is its argument.

Then it runs a narrow sextet in bfloat16, as validation does.
"""

import signal
import sys

import keras
import numpy as np
import tensorflow as tf

from f0forge_training.models import Design

keras.utils.set_random_seed(0)
# Its strided shortcuts have 2, 4, 8 and 16 channels.
network = Design(model="resnet18", tasks=["multif0"], harmonics=[1], width=1 / 32).build()
features = np.random.default_rng(0).random((3, *network.input_shape[1:]), np.float32)
with tf.GradientTape() as tape:
    loss = tf.reduce_sum(network(features))
np.savez(sys.argv[1], *tape.gradient(loss, network.trainable_variables))

keras.config.set_dtype_policy("mixed_bfloat16")
network = Design(model="sextet", tasks=["multif0"], harmonics=[1], width=0.1).build()
signal.alarm(120)  # ends the process if oneDNN hangs
assert np.isfinite(network(np.ones((2, *network.input_shape[1:3], 128), np.float32))).all()
