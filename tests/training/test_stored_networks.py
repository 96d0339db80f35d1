"""The Keras files and weights that the third release wrote give the logits that they gave then.

Each `expected.npz` holds a design, its weights by position, an input and the release's output.
"""

from importlib import import_module

import keras
import numpy as np
import pytest

from f0forge_training.models import Design
from f0forge_training.models.sextet import Sextet
from support import REPO

STORED = REPO / "tests/stored/v3/networks"


def read_expected(model):
    with np.load(STORED / model / "expected.npz") as file:
        return dict(file)


def assert_same_logits(network, expected):
    np.testing.assert_allclose(network(expected["features"]), expected["logits"], atol=1e-4)


@pytest.mark.parametrize("model", ["sextet", "compact", "resnet18"])
def test_released_weights_fit_by_position(model):
    expected = read_expected(model)
    network = Design.model_validate_json(str(expected["design"])).build()
    network.set_weights([value for key, value in expected.items() if key.startswith("arr_")])
    assert_same_logits(network, expected)


@pytest.mark.parametrize("model", ["sextet", "compact"])
def test_a_released_keras_file_loads(model):
    import_module(f"f0forge_training.models.{model}")  # registers its layers
    network = keras.saving.load_model(STORED / model / "model.keras")
    assert_same_logits(network, read_expected(model))


def test_a_renamed_attribute_is_read_and_written_by_its_old_name_too():
    network = Sextet(sizes=[2, 2, 2], starts=[-4.0])
    assert network.listen is network.input_projection
    network.starts = [-1.0]
    assert network.initial_logit_bias == [-1.0]
