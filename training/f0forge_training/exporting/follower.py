"""The network of models/follower.py as ONNX nodes.

Salience stays (batch, line, bin, time) throughout, since transposing it costs more than the
network does. Only the few numbers that are read from it turn to (batch, line, step, channel).
"""

from typing import Any

import numpy as np
from onnx import TensorProto

from f0forge_pipeline.grid import BINS_PER_OCTAVE, N_BINS, N_SEMITONES
from f0forge_training.exporting.graph import Graph
from f0forge_training.models import follower as source
from f0forge_training.models.follower import FRAMES_PER_STEP
from f0forge_training.models.sextet import CELL_STEPS, POOLED_FRAMES, SPECTRA_GAIN, SPECTRA_MEAN

# Further than this from the f0, the correction's Gaussian is under 4e-6.
_CORRECTION_RADIUS = 5 * source.CORRECTION_STD_BINS


def follow(
    graph: Graph, follower: Any, odds: str, highest: str, trunk: str, n_lines: int, n_bins: int
) -> tuple[str, str]:
    """Corrects logits that are given, and returned, as ``log(odds) + highest``.

    ``highest`` has one bin. ``n_bins`` is the number that the features have.
    """
    op = graph.op
    total = op("ReduceSum", odds, [2])
    probabilities = _by_step(graph, op("Div", odds, total), FRAMES_PER_STEP)
    f0_bin = op("Cast", op("ArgMax", probabilities, axis=2), to=TensorProto.INT32)
    voicing = op("Div", op("Add", op("Log", total), highest), 3.0)
    (width,) = follower.input_norm.gamma.shape
    pooled = _pool_over_pitch(graph, probabilities, trunk, n_lines, width)
    inputs = [
        _norm(graph, follower.input_norm, pooled),
        _around_harmonics(graph, f0_bin, n_lines, n_bins),
        graph.transpose(op("Mul", _around_f0(graph, probabilities, f0_bin), 5.0), 0, 1, 3, 2),
        graph.reshape(voicing, 0, 0, -1, FRAMES_PER_STEP),
        *_contour_features(graph, f0_bin, n_lines),
    ]
    x = op("Relu", _dense(graph, follower.input_projection, op("Concat", *inputs, axis=3)))
    x = _dense(graph, follower.bottleneck, x)
    for block in follower.blocks:
        x = _step(graph, block, x)
    x = _dense(graph, follower.output_head, _norm(graph, follower.output_norm, x))
    x = graph.transpose(graph.reshape(x, 0, 0, -1, 3), 0, 1, 3, 2)
    offset, height, slope = graph.split(x, [1, 1, 1], axis=2)
    return _corrected(graph, odds, f0_bin, height, slope), op("Add", highest, offset)


def _by_step(graph: Graph, x: str, n_frames: int) -> str:
    """The mean of the first ``n_frames`` of each step."""
    return graph.op("AveragePool", x, kernel_shape=[1, n_frames], strides=[1, FRAMES_PER_STEP])


def _pool_over_pitch(graph: Graph, probabilities: str, trunk: str, n_lines: int, width: int) -> str:
    """``width`` is the trunk's number of channels."""
    by_note = graph.reshape(probabilities, 0, n_lines * N_SEMITONES, N_BINS // N_SEMITONES, -1)
    by_note = graph.transpose(graph.op("ReduceSum", by_note, [2], keepdims=0), 0, 2, 1)
    by_note = graph.reshape(by_note, 0, -1, CELL_STEPS * n_lines, N_SEMITONES)
    # As one matrix, which is the quick kind of transpose.
    cells = graph.transpose(graph.reshape(trunk, 0, width * N_SEMITONES, -1), 0, 2, 1)
    cells = graph.reshape(cells, 0, -1, width, N_SEMITONES)
    pooled = graph.op("MatMul", cells, graph.transpose(by_note, 0, 1, 3, 2))
    pooled = graph.reshape(graph.transpose(pooled, 0, 1, 3, 2), 0, -1, n_lines, width)
    return graph.transpose(pooled, 0, 2, 1, 3)


def _around_harmonics(graph: Graph, f0_bin: str, n_lines: int, n_bins: int) -> str:
    op, n_planes = graph.op, len(POOLED_FRAMES)
    offsets = source.AROUND_HARMONICS + source.BINS_BELOW_GRID
    below, above = -offsets.min(), max(N_BINS + offsets.max() - n_bins, 0)
    spectra = _by_step(graph, "features", 1)
    spectra = op("Pad", spectra, [0, 0, below, 0, 0, 0, above, 0], SPECTRA_MEAN)
    length = below + n_bins + above
    rows = (offsets[:, None] + below + length * np.arange(n_planes)).astype(np.int32)
    rows = graph.reshape(op("Add", f0_bin, rows.reshape(-1, 1)), 0, n_lines * rows.size, -1)
    x = op("GatherElements", graph.reshape(spectra, 0, n_planes * length, -1), rows, axis=1)
    x = op("Mul", op("Sub", x, SPECTRA_MEAN), SPECTRA_GAIN)
    return graph.transpose(graph.reshape(x, 0, n_lines, len(offsets) * n_planes, -1), 0, 1, 3, 2)


def _around_f0(graph: Graph, probabilities: str, f0_bin: str) -> str:
    op = graph.op
    bins = op("Add", f0_bin, source.AROUND_F0[:, None])
    on_grid = op("Min", op("Max", bins, np.int32(0)), np.int32(N_BINS - 1))
    near = op("GatherElements", probabilities, on_grid, axis=2)
    return op("Mul", near, graph.to_float(op("Equal", bins, on_grid)))


def _contour_features(graph: Graph, f0_bin: str, n_lines: int) -> list[str]:
    op = graph.op
    pitch = graph.reshape(graph.to_float(f0_bin), 0, 0, -1, 1)
    previous = [graph.slice(pitch, 0, 1, axis=2), graph.slice(pitch, 0, -1, axis=2)]
    change = op("Sub", pitch, op("Concat", *previous, axis=2))
    return [
        op("Add", op("Mul", pitch, 0.0), 2 * np.eye(n_lines)[:, None]),
        op("Sub", op("Div", pitch, float(BINS_PER_OCTAVE)), 3.0),
        op("Clip", op("Div", change, 3.0), -1.0, 1.0),
        op("Div", op("Min", op("Abs", change), 20.0), 10.0),
    ]


def _step(graph: Graph, block: Any, x: str) -> str:
    op, dilation = graph.op, block.dilation
    present = _norm(graph, block.norm, x)
    padded = op("Pad", present, [0, 0, dilation, 0, 0, 0, dilation, 0])
    past = graph.slice(padded, 0, -2 * dilation, axis=2)
    future = graph.slice(padded, 2 * dilation, None, axis=2)
    hidden = op("Relu", _dense(graph, block.hidden, op("Concat", present, past, future, axis=3)))
    return op("Add", x, _dense(graph, block.output_projection, hidden))


def _corrected(graph: Graph, odds: str, f0_bin: str, height: str, slope: str) -> str:
    """Only the bins around the f0 change. At an edge of the grid, they are those next to it."""
    op, width = graph.op, 2 * _CORRECTION_RADIUS + 1
    f0_bin = op("Add", graph.reshape(f0_bin, 0, 0, -1, 1), np.zeros(FRAMES_PER_STEP, np.int32))
    f0_bin = graph.reshape(f0_bin, 0, 0, 1, -1)
    first = op("Max", op("Sub", f0_bin, np.int32(_CORRECTION_RADIUS)), np.int32(0))
    first = op("Min", first, np.int32(N_BINS - width))
    bins = op("Add", first, np.arange(width, dtype=np.int32)[:, None])
    distance = op("Div", graph.to_float(op("Sub", bins, f0_bin)), float(source.CORRECTION_STD_BINS))
    gaussian = op("Exp", op("Mul", op("Mul", distance, distance), -1 / 2))
    correction = op("Mul", op("Add", height, op("Mul", slope, distance)), gaussian)
    near = op("Mul", op("GatherElements", odds, bins, axis=2), op("Exp", correction))
    return op("ScatterElements", odds, bins, near, axis=2)


def _dense(graph: Graph, layer: Any, x: str) -> str:
    return graph.op("Add", graph.op("MatMul", x, np.asarray(layer.kernel)), np.asarray(layer.bias))


def _norm(graph: Graph, layer: Any, x: str) -> str:
    gain, bias = np.asarray(layer.gamma), np.asarray(layer.beta)
    return graph.op("LayerNormalization", x, gain, bias, epsilon=layer.epsilon)
