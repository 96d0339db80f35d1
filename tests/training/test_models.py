import keras
import numpy as np
import pytest

from f0forge import open_dataset
from f0forge_pipeline.inference.model import Model
from f0forge_pipeline.names import TASKS
from f0forge_training.fitting.export import to_onnx
from f0forge_training.models import MODELS, Design, card_of
from f0forge_training.models.targets import TARGETS


def design(model, tasks=None, **sizes):
    spec = MODELS[model]
    harmonics = spec.features.harmonics if spec.features else range(1, 6)
    return Design(model=model, tasks=tasks or spec.tasks, harmonics=harmonics, **sizes)


@pytest.mark.parametrize(
    ("model", "tasks", "count"),
    [
        ("paper", ["multif0"], 93_105),
        ("paper", ["bass"], 350_830),
        ("paper", TASKS[:4], 826_336),
        ("paper", TASKS, 1_301_842),
        ("deep-salience", ["vocal"], 406_921),
        ("dnn", ["melody"], (41 * 168 + 1) * 1024 + 2 * 1025 * 1024 + 1025 * 61),
    ],
)
def test_the_papers_parameter_counts(model, tasks, count):
    assert design(model, tasks).build().count_params() == count


def test_behind_a_unet_the_instruments_share_one_back_end():
    one, three = (design("2lr", t, unet=True, width=1 / 16).build() for t in (["bass"], TASKS[3:]))
    assert three.output_shape == (None, 3, 72, 1)
    assert three.count_params() - one.count_params() == 2 * (4 + 1)  # the U-Net's last layer


SMALL = [
    design("compact", ["multif0", "bass"], width=0.5),
    design("sextet", ["multif0", "bass"], width=0.25, extended=True),
    design("paper", ["bass"], width=1 / 16),
    design("deep-salience", width=1 / 16, unet=True),
    design("dnn", ["bass"], width=1 / 16),
    design("2lr", ["bass", "piano"], width=1 / 32, unet=True),
    *(design(name, width=1 / 32) for name in ("vgg", "resnet18")),
]


def test_every_model_is_tried_below_but_the_deeper_resnet():
    assert {each.model for each in SMALL} == set(MODELS) - {"resnet34"}
    shallow, deep = (design(name, width=1 / 32).build() for name in ("resnet18", "resnet34"))
    assert deep.output_shape == shallow.output_shape
    n_shallow, n_deep = (
        sum(isinstance(layer, keras.layers.Conv2D) for layer in each.layers)
        for each in (shallow, deep)
    )
    assert n_deep - n_shallow == 2 * 7  # seven more blocks


@pytest.mark.parametrize("plan", SMALL, ids=lambda each: each.model + "+unet" * each.unet)
def test_a_model_learns_and_predicts_the_same_once_saved(plan, extensible, tmp_path, monkeypatch):
    import tensorflow as tf

    keras.utils.set_random_seed(0)
    network, target, window = plan.build(), TARGETS[plan.spec.target], plan.spec.window
    dataset = open_dataset(extensible).of_mixes(["rmx-pg"]).with_features(plan.features)
    stream = dataset.patches(tasks=plan.tasks, frames=window or 8, balance="time")
    patches = [next(stream) for _ in range(3)]
    features, targets = (np.stack([patch[field] for patch in patches]) for field in (0, 1))
    variables, n_steps = network.trainable_variables, 40

    # Adam by hand, on all the weights at once: Keras' own takes longer to trace than this runs.
    @tf.function
    def gradient():
        with tf.GradientTape() as tape:
            loss = tf.reduce_sum(target.loss(network(features, training=True), targets, plan.tasks))
        parts = map(tf.convert_to_tensor, tape.gradient(loss, variables))
        return loss, tf.concat([tf.reshape(part, [-1]) for part in parts], 0)

    @tf.function
    def move(step):
        for variable, part in zip(variables, tf.split(step, sizes), strict=True):
            variable.assign_sub(tf.reshape(part, variable.shape))

    sizes, losses, mean, square = [int(np.prod(each.shape)) for each in variables], [], 0, 0
    for count in range(1, n_steps + 1):
        loss, slope = (each.numpy() for each in gradient())
        mean, square = 0.8 * mean + 0.2 * slope, 0.9 * square + 0.1 * slope**2
        rate = 0.002 if plan.model in ("dnn", "vgg") else 0.03 if plan.model != "sextet" else 0.01
        move(rate * mean / (np.sqrt(square / (1 - 0.9**count)) + 1e-9))
        losses.append(loss)
    assert losses[-1] < 0.6 * losses[0]
    salience = target.salience(network(features, training=not window), plan.tasks).numpy()
    wanted = targets[..., window // 2, None] if window else targets
    assert salience[wanted == 1].mean() > 3 * salience[wanted == 0].mean()

    network.save(tmp_path / "model.keras")
    loaded = keras.saving.load_model(tmp_path / "model.keras")
    long = dataset.read(dataset.examples("train")[0], 40, 200 + 2 * plan.context).features
    long = features[wanted.sum(axis=(1, 2, 3)).argmax()] if window else long
    whole = target.salience(network(long[None]), plan.tasks).numpy()[0]
    monkeypatch.setattr("f0forge_pipeline.inference.model._BLOCK", 24)
    monkeypatch.setattr("f0forge_pipeline.inference.model._CONTEXTS_PER_BLOCK", 0)
    model = Model(to_onnx(loaded, plan).SerializeToString(), card_of(plan))
    blocks = model.salience(long)
    assert np.ptp(whole) > 1e-3
    assert np.abs((blocks[..., window // 2, None] if window else blocks) - whole).max() < 1e-3
    assert model.salience(long[:, :, :1]).shape == (len(plan.tasks), 360, 1)
