"""Deep Salience's own weight files."""

import h5py
import numpy as np
import pytest

from f0forge import InputError, hcqt, predict
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.scores import multi_pitch_scores
from f0forge_pipeline.labels.types import Pitches
from f0forge_training.params import TrainParams
from f0forge_training.starting import find_start, published_design
from support import SHARED, needs_shared, tone


@pytest.fixture
def stored(tmp_path):
    """A network with random weights, and its file as Keras 2 wrote it."""
    path, rng = tmp_path / "weights.h5", np.random.default_rng(0)
    network = published_design(path, ["bass"]).build()
    network.set_weights(
        [
            w * rng.uniform(0.5, 1.5, w.shape) + (w.ndim == 1) * rng.uniform(0, 0.2, w.shape)
            for w in network.get_weights()
        ]
    )
    with h5py.File(path, "w") as file:
        file.attrs["layer_names"] = [layer.name.encode() for layer in network.layers]
        for layer in network.layers:
            group, arrays = file.create_group(layer.name), layer.get_weights()
            names = [f"{layer.name}_7/z{len(arrays) - i}:0" for i in range(len(arrays))]
            group.attrs["weight_names"] = [name.encode() for name in names]
            group.update(zip(names, arrays, strict=True))
    return network, path


def test_the_weights_give_what_keras_does_with_no_seams(stored, monkeypatch):
    network, path = stored
    monkeypatch.setattr("f0forge_pipeline.inference.model._BLOCK", 10)
    y = tone(220, 0.25, sr=22050)
    logits = network(hcqt(y, harmonics=(0.5, 1, 2, 3, 4, 5))[None]).numpy()[0, 0]
    salience = predict(y, model=path, tasks=["bass"])["bass"].salience
    assert np.ptp(logits) > 0.1
    assert np.log(salience / (1 - salience)) == pytest.approx(logits, abs=1e-3)

    start = find_start(TrainParams(start=path, tasks=["bass"]))
    assert all(map(np.array_equal, start.weights, network.get_weights()))
    with pytest.raises(InputError, match="Name it, as with `--task"):
        load_model(path)
    assert load_model(path.rename(path.with_name("melody2.h5"))).card.tasks == ("melody",)


def test_another_h5_file_is_named(tmp_path):
    h5py.File(tmp_path / "bass.h5", "w").close()
    with pytest.raises(InputError, match=r"bass\.h5: not the weights"):
        load_model(tmp_path / "bass.h5")


@needs_shared
def test_the_authors_weights_hear_a_chorale():
    track = import_corpus(SHARED / "bach10").tracks[0]
    y = read_audio(track.mix, sr=22050)[: 2 * 22050]
    found = predict(y, model=SHARED.parent / "weights/multif0.h5")["multif0"].pitches
    reference = Pitches(read_labels(track.labels["multif0"], 3000).hz[: len(found)])
    assert multi_pitch_scores(reference, Pitches(found))["accuracy"] > 50
