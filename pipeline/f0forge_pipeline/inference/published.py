"""The Deep Salience authors' Keras 2 weight files, read without TensorFlow."""

from collections.abc import Sequence
from pathlib import Path

import h5py
import numpy as np

from f0forge_pipeline.errors import InputError, suggest
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.names import TASKS

THRESHOLD = 0.3

_HARMONICS = (0.5, 1.0, 2.0, 3.0, 4.0, 5.0)
_CONTEXT = 8
_N_WEIGHTS = 406_921
_PER_STAGE = 6  # a batch norm's four arrays, then a convolution's two
_EPSILON = 1e-3


def published_card(file: Path, tasks: Sequence[str] | None) -> Card:
    """The weights do not say which task they serve, so ``tasks``, or else the file's name, must."""
    named = set(tasks or (task for task in TASKS if file.stem.lower().startswith(task)))
    if len(named) != 1:
        raise InputError(f"{file}: such weights serve one task. Name it, as with `--task melody`.")
    task = named.pop()
    if task not in TASKS:
        raise InputError(f"There is no task {task!r}. {suggest(task, TASKS)}")
    return Card(
        model="deep-salience",
        tasks=(task,),
        harmonics=_HARMONICS,
        context=_CONTEXT,
        thresholds={task: THRESHOLD},
    )


def read_weights(path: Path) -> list[np.ndarray]:
    """In the order of the network `deep-salience`. Names differ between files, but not order."""
    try:
        with h5py.File(path, "r") as file:
            root = file.get("model_weights", file)
            layers = [root[name] for name in root.attrs["layer_names"]]
            stored = [layer[name] for layer in layers for name in layer.attrs["weight_names"]]
            if sum(each.size for each in stored) == _N_WEIGHTS and len(stored) == 6 * _PER_STAGE:
                return [np.asarray(each, np.float32) for each in stored]
    except (AttributeError, KeyError, OSError, TypeError, ValueError):
        pass
    raise InputError(f"{path}: not the weights of a Deep Salience network, or damaged.")


def as_onnx(weights: list[np.ndarray]) -> bytes:
    from onnx import TensorProto, helper, numpy_helper

    arrays = [each.transpose(3, 2, 0, 1) if each.ndim == 4 else each for each in weights]
    names, nodes, x = [f"w{i}" for i in range(len(arrays))], [], "features"
    for first in range(0, len(arrays), _PER_STAGE):
        *norm, kernel, bias = names[first : first + _PER_STAGE]
        is_last = first + _PER_STAGE == len(arrays)
        normed, summed = f"n{first}", f"c{first}"
        out = "salience" if is_last else f"a{first}"
        # As TensorFlow does, an even kernel gets its extra zero at the upper end.
        sizes = arrays[first + 4].shape[2:]
        pads = [(size - 1) // 2 for size in sizes] + [size // 2 for size in sizes]
        nodes += [
            helper.make_node("BatchNormalization", [x, *norm], [normed], epsilon=_EPSILON),
            helper.make_node("Conv", [normed, kernel, bias], [summed], pads=pads),
            helper.make_node("Sigmoid" if is_last else "Relu", [summed], [out]),
        ]
        x = out
    ends = [
        [helper.make_tensor_value_info(name, TensorProto.FLOAT, ["batch", planes, "bins", "time"])]
        for name, planes in (("features", len(weights[0])), ("salience", 1))
    ]
    constants = map(numpy_helper.from_array, arrays, names)
    graph = helper.make_graph(nodes, "deep_salience", *ends, initializer=list(constants))
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    return bytes(model.SerializeToString())
