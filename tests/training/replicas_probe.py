"""Takes one step on two replicas, and prints the loss beside that of the same batch worked out
on its own. They are two logical devices, or the two workers of TF_CONFIG.
"""

import json
import os
import sys

import numpy as np
import tensorflow as tf

from f0forge_training.fitting.replicas import Replicas, make_strategy
from f0forge_training.fitting.topology import find_topology
from f0forge_training.models import MODELS
from f0forge_training.plan import Plan

topology = find_topology(os.environ)
if not topology.workers:
    halves = [tf.config.LogicalDeviceConfiguration()] * 2
    tf.config.set_logical_device_configuration(tf.config.list_physical_devices("CPU")[0], halves)
strategy = make_strategy(topology)
facts = {"model": "compact", "tasks": ("multif0", "bass", "piano"), "harmonics": (1,), "data": ""}
plan = Plan(
    **MODELS["compact"].defaults, **facts, optimizer=sys.argv[2], seed=0, precision=sys.argv[1]
)
replicas = Replicas(plan, strategy)

rng = np.random.default_rng(0)
features, targets = rng.random((4, 1, 360, 4), np.float32), rng.random((4, 3, 360, 4), np.float32)
# The second replica has no bass label, and neither has a piano label.
weights = np.float32([[1, 1, 0], [0, 1, 0], [1, 0, 0], [1, 0, 0]])

alone = plan.build()
alone.set_weights(before := replicas.model.get_weights())
p = 1 / (1 + np.exp(-alone(features, training=True).numpy().astype(float)))
losses = -(targets * np.log(p) + (1 - targets) * np.log(1 - p)).mean(axis=(2, 3))
expected = 2 * losses[[0, 2, 3], 0].mean() + losses[[0, 1], 1].mean()


def own_batches(context):
    batches = tf.data.Dataset.from_tensor_slices((features, targets, weights)).batch(2)
    return batches.shard(context.num_input_pipelines, context.input_pipeline_id).repeat()


batches = iter(strategy.distribute_datasets_from_function(own_batches))
loss, _ = replicas.train_step(batches, 0.01, stop=False)
_, stopped = replicas.train_step(batches, 0.01, stop=topology.is_chief)
copies = zip(
    *(strategy.experimental_local_results(v.value) for v in replicas.model.weights), strict=True
)
sums = [sum(float(np.abs(weight.numpy()).sum()) for weight in copy) for copy in copies]
moved = bool(np.any(replicas.model.get_weights()[0] != before[0]))
print(
    json.dumps({"loss": loss, "expected": expected, "sums": sums, "moved": moved, "stop": stopped})
)
