"""sextet's own ONNX graph, in float32 and in 8 bits, and where it runs."""

import keras
import numpy as np
import onnx
import onnxruntime
import pytest

from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.inference import sessions
from f0forge_pipeline.inference.card import SKIP_LINES, SKIP_ONSETS
from f0forge_pipeline.inference.model import SHIPPED, Model, load_model
from f0forge_pipeline.names import SINGLE_LINE_TASKS, TASKS
from f0forge_training.checkpoint import load_checkpoint
from f0forge_training.exporting.quantisation import (
    float_graph,
    quantised_graph,
    relative_error,
    smallest_graph,
)
from f0forge_training.fitting.onsets import both_outputs
from f0forge_training.models import Design, card_of
from f0forge_training.models.targets import TARGETS
from support import tone


def music(seed, n_frames=128):
    """The features of a few notes in some noise."""
    rng, seconds = np.random.default_rng(seed), n_frames / 86
    notes = zip(55 * 2 ** rng.uniform(0, 4, 5), rng.uniform(0, 0.6 * seconds, 5), strict=True)
    y = sum(tone(hz, 0.35 * seconds, start=at, length=seconds, sr=22050) for hz, at in notes)
    y = y + 10 ** rng.uniform(-4, -1.5) * rng.standard_normal(len(y))
    return Features("spectra").reader(y.astype(np.float32))(0, n_frames)


def run(graph, features):
    return sessions.cpu_session(graph.SerializeToString(), 1).run(None, {"features": features})


@pytest.mark.parametrize(
    ("tasks", "options"),
    [
        (TASKS, {"extended": True, "onsets": True}),
        (("vocal", "piano"), {}),
        (("guitar",), {"extended": True}),
    ],
)
def test_the_graph_is_the_network(tasks, options):
    keras.utils.set_random_seed(0)
    design = Design(model="sextet", tasks=tasks, harmonics=(), width=0.23, **options)
    network, rng = design.build(), np.random.default_rng(0)
    # Some layers start at zero, where a mistake in them would not show.
    network.set_weights([w + rng.normal(0, 0.08, w.shape) for w in network.get_weights()])
    features = rng.random((2, 3, 475, 48), np.float32)
    logits, onset_logits = both_outputs(network, design)(features, training=False)
    wanted = [TARGETS["rivals"].salience(logits, tasks)]
    if design.onsets:
        wanted.append(keras.ops.sigmoid(onset_logits))
    graph = float_graph(network, design)
    onnx.checker.check_model(graph, full_check=True)
    for found, each in zip(run(graph, features), wanted, strict=True):
        np.testing.assert_allclose(found, each, rtol=2e-3, atol=1e-7)
    if design.onsets:
        session = sessions.cpu_session(graph.SerializeToString(), 1)
        salience, onsets = session.run(None, {"features": features, SKIP_ONSETS: np.array(True)})
        assert onsets.size == 0 and np.array_equal(salience, run(graph, features)[0])
    is_line = np.isin(tasks, SINGLE_LINE_TASKS)
    if is_line.any():
        session = sessions.cpu_session(graph.SerializeToString(), 1)
        salience = session.run(None, {"features": features, SKIP_LINES: np.array(True)})[0]
        assert np.array_equal(salience, run(graph, features)[0] * ~is_line[:, None, None])


@pytest.fixture(scope="module")
def shipped():
    checkpoint = load_checkpoint(SHIPPED)
    network = checkpoint.plan.build()
    network.set_weights(checkpoint.best_weights)
    return network, checkpoint.plan


@pytest.fixture(scope="module")
def quantised(shipped):
    return quantised_graph(*shipped, [music(seed) for seed in range(16)])


def test_8_bits_change_little_on_other_music(shipped, quantised):
    others = [music(seed) for seed in range(100, 104)]
    assert 0 < relative_error(quantised, float_graph(*shipped), others) < 0.08


def test_a_model_that_8_bits_would_spoil_stays_float32(shipped):
    graph = smallest_graph(*shipped, [np.zeros((3, 475, 16), np.float32)], [music(0)])
    assert "QuantizeLinear" not in {node.op_type for node in graph.graph.node}


def test_no_sum_of_two_products_can_saturate_without_vnni(quantised):
    arrays = map(onnx.numpy_helper.to_array, quantised.graph.initializer)
    largest = max(np.abs(array.astype(int)).max() for array in arrays if array.dtype == np.int8)
    assert 2**14 < 2 * 255 * largest < 2**15


def test_every_8_bit_layer_gets_an_integer_kernel(quantised, tmp_path):
    options = onnxruntime.SessionOptions()
    options.optimized_model_filepath, options.log_severity_level = str(tmp_path / "fused.onnx"), 3
    onnxruntime.InferenceSession(quantised.SerializeToString(), options)
    fused = [node.op_type for node in onnx.load(tmp_path / "fused.onnx").graph.node]
    constants = quantised.graph.initializer
    kernels = [each for each in constants if each.data_type == each.INT8 and len(each.dims) == 3]
    assert fused.count("QLinearConv") == len(kernels) > 16


def test_8_bit_blocks_join_with_no_seams(shipped, quantised, monkeypatch):
    model, features = Model(quantised.SerializeToString(), card_of(shipped[1])), music(7, 700)
    whole = model.salience(features)
    monkeypatch.setattr("f0forge_pipeline.inference.model._BLOCK", 200)
    monkeypatch.setattr("f0forge_pipeline.inference.model._CONTEXTS_PER_BLOCK", 0)
    assert np.abs(model.salience(features) - whole).sum() < 1e-3 * whole.sum()


@pytest.mark.filterwarnings("ignore:Duplicate provider")
def test_a_gpus_session_gives_the_same_without_integer_kernels(shipped, quantised, monkeypatch):
    """The processor stands in for the GPU, with the GPU's session options."""
    monkeypatch.setattr(sessions, "_GPU_PROVIDERS", {"CPUExecutionProvider": {}})
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    features = music(3)[None]
    found = sessions.Gpu(quantised.SerializeToString()).run({"features": features})[0]
    wanted = run(quantised, features)[0]
    assert np.abs(found - wanted).sum() < 0.03 * wanted.sum()


@pytest.mark.filterwarnings("ignore:Specified provider")
@pytest.mark.parametrize("fails", ["to start", "to run"])
def test_a_failing_gpu_warns_once_and_the_processor_takes_over(fails, monkeypatch):
    class OutOfMemory:
        def run(self, *_):
            raise RuntimeError("CUDA failure 2: out of memory")

    features, warnings = music(0), []
    wanted = load_model(None).salience(features)
    # With the plain package, onnxruntime leaves this provider out as it does a broken one.
    monkeypatch.setattr(sessions, "_gpu_provider", lambda: "ROCMExecutionProvider")
    monkeypatch.setattr(sessions.log, "warning", lambda text, cause: warnings.append(text % cause))
    if fails == "to run":
        monkeypatch.setattr(sessions, "_gpu_session", lambda *_: OutOfMemory())
    model = load_model(None, gpu=True)
    assert all(np.array_equal(model.salience(features), wanted) for _ in range(2))
    assert len(warnings) == 1 and "the processor runs the model" in warnings[0]
