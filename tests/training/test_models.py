import numpy as np
import pytest

from f0forge_pipeline.names import TASKS
from f0forge_training.inference.model import Card, Model
from f0forge_training.models import MODELS


@pytest.mark.parametrize(
    ("tasks", "count"),
    [(["multif0"], 93_105), (["bass"], 350_830), (TASKS[:4], 826_336), (TASKS, 1_301_842)],
)
def test_the_papers_parameter_counts(tasks, count):
    network = MODELS["paper"].build(tasks, 5)
    assert network.count_params() == count
    assert network.output_shape == (None, len(tasks), 360, None)


@pytest.mark.parametrize(("name", "tasks"), [("compact", TASKS), ("paper", ("melody",))])
def test_the_exported_network_gives_the_same_salience_in_blocks(name, tasks, monkeypatch):
    from f0forge_training.fitting.export import to_onnx

    monkeypatch.setattr("f0forge_training.inference.model._BLOCK", 24)
    spec, rng = MODELS[name], np.random.default_rng(0)
    network = spec.build(tasks, 5)
    network.set_weights([each + rng.normal(0, 0.02, each.shape) for each in network.get_weights()])
    features = rng.random((5, 360, 60), np.float32)
    whole = 1 / (1 + np.exp(-network(features[None]).numpy()[0]))
    card = Card(model=name, tasks=tasks, harmonics=range(1, 6), context=spec.context)
    model = Model(to_onnx(network).SerializeToString(), card)
    assert np.ptp(whole) > 1e-3
    assert np.abs(model.salience(features) - whole).max() < 1e-4
    assert model.salience(features[:, :, :1]).shape == (len(tasks), 360, 1)
