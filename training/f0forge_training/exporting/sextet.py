"""The network of models/sextet.py as an ONNX graph. A test holds the two to the same outputs.

Tensors are (batch, channel, semitone, cell). The dense layers between cells are most of the work,
and may be in 8 bits. The residual stream, the depthwise convolutions and the heads stay float32.
"""

from functools import partial
from typing import Any

import numpy as np

from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.grid import N_BINS, N_SEMITONES
from f0forge_pipeline.inference.card import SKIP_LINES, SKIP_ONSETS
from f0forge_pipeline.names import SINGLE_LINE_TASKS
from f0forge_training.exporting.dense import Calibration, FloatLayers, Operand
from f0forge_training.exporting.follower import follow
from f0forge_training.exporting.graph import Graph, Outputs
from f0forge_training.models import Design
from f0forge_training.models import sextet as source
from f0forge_training.models.follower import BINS_BELOW_GRID
from f0forge_training.models.sextet import CELL_BINS, CELL_FRAMES

_CHANNEL_MULTIPLE = 4  # which onnxruntime's quickest integer kernel needs

# The channels that a block convolves along pitch, and those that it convolves along time.
Halves = tuple[str, str]


def write_sextet(layers: FloatLayers, network: Any, design: Design) -> Outputs:
    """Adds all that follows from the input ``features``, and gives the outputs."""
    (sextet,) = (layer for layer in network.layers if isinstance(layer, source.Sextet))
    graph, n_tasks = layers.graph, len(design.tasks)
    stem = _stem(layers, sextet.input_projection, design.features.shape[1])
    blocks = [*sextet.blocks, *(sextet.extra_blocks if design.extended else ())]
    trunk = _residual_blocks(layers, stem, sextet.bottleneck, blocks)
    salience = _salience(graph, trunk, sextet, design)
    outputs: Outputs = {"salience": (salience, ("batch", n_tasks, N_BINS, "frames"))}
    if design.onsets:
        write = partial(_onsets, layers, stem, trunk, sextet, n_tasks)
        if isinstance(layers, Calibration):  # its probes cannot be read inside a branch
            onsets = write()
        else:
            empty = partial(graph.op, "Identity", np.zeros((1, n_tasks, N_SEMITONES, 0)))
            onsets = graph.unless(SKIP_ONSETS, write, empty)
        outputs["onsets"] = (onsets, ("batch", n_tasks, N_SEMITONES, "steps"))
    return outputs


def _stem(layers: FloatLayers, projection: Any, n_bins: int) -> Operand:
    """Pools each cell's frames, stacks its harmonics, and projects them."""
    graph, n_planes = layers.graph, len(source.POOLED_FRAMES)
    pooling: list[np.ndarray] = []
    pooled_planes = []
    for plane, n_pooled in enumerate(source.POOLED_FRAMES):
        pooled_planes.append(range(len(pooling), len(pooling) + n_pooled))
        for frames in np.split(np.arange(CELL_FRAMES), n_pooled):
            shares = np.zeros((CELL_FRAMES, n_planes))
            shares[frames, plane] = 1 / len(frames)
            pooling.append(shares.ravel())
    x = graph.transpose(graph.reshape("features", 0, -1, CELL_FRAMES), 0, 2, 1)
    x = graph.op("MatMul", np.array(pooling), graph.reshape(x, 0, CELL_FRAMES * n_planes, -1))
    n_rows = len(pooling) * n_bins
    # One more row stands for every bin outside the spectra.
    x = graph.op("Pad", graph.reshape(x, 0, n_rows, -1), [0, 0, 0, 0, 1, 0], source.SPECTRA_MEAN)

    rows = []
    for shift in source.HARMONICS:
        first_bins = (np.arange(N_SEMITONES) + shift) * CELL_BINS
        is_inside = (first_bins >= 0) & (first_bins < n_bins)
        for planes in pooled_planes:
            starts = [plane * n_bins + offset for offset in range(CELL_BINS) for plane in planes]
            rows += [np.where(is_inside, start + first_bins, n_rows) for start in starts]
    kernel, bias = _weights(projection)
    kernel = kernel * source.SPECTRA_GAIN
    bias = bias - kernel.sum(axis=1) * source.SPECTRA_MEAN
    stacked = layers.stacked_rows(x, _padded(np.array(rows, np.int32), axis=0))
    return layers.dense(stacked, _padded(kernel, axis=1), bias, relu=True)


def _residual_blocks(layers: FloatLayers, x: Operand, projection: Any, blocks: list[Any]) -> str:
    graph = layers.graph
    kernel, bias = _weights(projection)
    halves = _halves(layers, layers.dense(x, kernel, np.zeros(len(kernel)), relu=False), blocks[0])
    # This bias may differ from one semitone to the next.
    biases = np.split(bias.reshape(len(kernel), -1, 1), [blocks[0].pitch_kernels.shape[0]])
    halves = graph.op("Add", halves[0], biases[0]), graph.op("Add", halves[1], biases[1])
    for block in blocks:
        halves = _block(layers, halves, block)
    return graph.op("Concat", *halves, axis=1)


def _block(layers: FloatLayers, halves: Halves, block: Any) -> Halves:
    op = layers.graph.op
    pitch_kernels, time_kernels = block.kernels()
    # onnxruntime makes the matrices as it loads the file, which would else be megabytes larger.
    lags = op("Sub", np.arange(N_SEMITONES) + N_SEMITONES - 1, np.arange(N_SEMITONES)[:, None])
    pitch_matrices = op("Gather", np.asarray(pitch_kernels)[:, :, 0], lags, axis=1)
    along_pitch = op("MatMul", pitch_matrices, halves[0])
    taps = np.asarray(time_kernels)[:, None, None, ::-1, 0]
    radius = taps.shape[3] // 2
    along_time = op("Conv", halves[1], taps, group=len(taps), pads=[0, radius, 0, radius])

    x = layers.concat([layers.operand(each) for each in (*halves, along_pitch, along_time)])
    kernel, bias = _weights(block.hidden)
    x = layers.dense(x, _padded(kernel, axis=0), _padded(bias, axis=0), relu=True)
    kernel, bias = _weights(block.output_projection)
    change = _halves(layers, layers.dense(x, _padded(kernel, axis=1), bias, relu=False), block)
    return op("Add", halves[0], change[0]), op("Add", halves[1], change[1])


def _halves(layers: FloatLayers, x: Operand, block: Any) -> Halves:
    first, second = layers.values(x, [block.pitch_kernels.shape[0], block.time_kernels.shape[0]])
    return first, second


def _onsets(layers: FloatLayers, stem: Operand, trunk: str, sextet: Any, n_tasks: int) -> str:
    graph, both = layers.graph, layers.concat([stem, layers.operand(trunk)])
    x = _residual_blocks(layers, both, sextet.onset_projection, sextet.onset_blocks)
    x = graph.op("Sigmoid", _head(graph, x, *_weights(sextet.onset_head)))
    x = graph.transpose(graph.reshape(x, 0, n_tasks, source.CELL_STEPS, -1), 0, 1, 3, 2)
    return graph.reshape(x, 0, n_tasks, N_SEMITONES, -1)


def _salience(graph: Graph, trunk: str, sextet: Any, design: Design) -> str:
    is_line = np.array([task in SINGLE_LINE_TASKS for task in design.tasks])
    planes: dict[int, str] = {}
    for tasks in (np.flatnonzero(is_line), np.flatnonzero(~is_line)):
        if not len(tasks):
            continue
        if is_line[tasks[0]]:
            write = partial(_line_salience, graph, trunk, sextet, tasks, design)
            salience = graph.unless(SKIP_LINES, write, partial(_zeros, graph, len(tasks)))
        else:
            salience = graph.op("Sigmoid", _logits(graph, trunk, sextet.output_head, tasks))
        planes |= zip(tasks, graph.split(salience, [1] * len(tasks), axis=1), strict=True)
    return graph.op("Concat", *(planes[task] for task in sorted(planes)), axis=1)


def _logits(graph: Graph, trunk: str, head: Any, tasks: np.ndarray) -> str:
    """(batch, task, bin, frame), for the tasks of these numbers."""
    per_task = CELL_BINS * CELL_FRAMES
    channels = (tasks[:, None] * per_task + np.arange(per_task)).ravel()
    kernel, bias = (each[channels] for each in _weights(head))
    # One more bin in each cell gives the logit of the grid's top bins, which no cell covers.
    kernel = np.pad(kernel, [(0, CELL_FRAMES), (0, 0)])
    bias = np.pad(bias, (0, CELL_FRAMES), constant_values=source.PADDING_LOGIT)
    n_cell_bins = len(bias) // CELL_FRAMES
    x = graph.reshape(_head(graph, trunk, kernel, bias), 0, n_cell_bins, CELL_FRAMES, -1)
    x = graph.reshape(graph.transpose(x, 0, 1, 3, 2), 0, n_cell_bins * N_SEMITONES, -1)
    semitones, offsets = np.divmod(np.arange(N_BINS) + BINS_BELOW_GRID, CELL_BINS)
    rows = (np.arange(len(tasks))[:, None] * CELL_BINS + offsets) * N_SEMITONES + semitones
    rows[:, semitones == N_SEMITONES] = n_cell_bins * N_SEMITONES - 1
    return graph.op("Gather", x, rows, axis=1)


def _zeros(graph: Graph, n_tasks: int) -> str:
    """Salience for as many batches and frames as the features have."""
    batch, _, frames = graph.split(graph.op("Shape", "features"), [1, 2, 1], axis=0)
    shape = graph.op("Concat", batch, [n_tasks, N_BINS], frames, axis=0)
    return graph.op("ConstantOfShape", shape)


def _line_salience(graph: Graph, trunk: str, sextet: Any, tasks: np.ndarray, design: Design) -> str:
    """The bins compete with a rest, whose logit is 0."""
    op, logits = graph.op, _logits(graph, trunk, sextet.output_head, tasks)
    highest = op("ReduceMax", logits, axes=[2])
    odds = op("Exp", op("Sub", logits, highest))  # relative to the highest bin's
    if design.extended:
        n_bins = design.features.shape[1]
        odds, highest = follow(graph, sextet.follower, odds, highest, trunk, len(tasks), n_bins)
    total = op("Add", op("ReduceSum", odds, [2]), op("Exp", op("Neg", highest)))
    return op("Clip", op("Mul", odds, op("Div", BLUR_MASS, total)), 0.0, 1.0)


def _head(graph: Graph, x: str, kernel: np.ndarray, bias: np.ndarray) -> str:
    """A dense layer in float32, with semitones and cells on one axis."""
    return graph.op("Conv", graph.reshape(x, 0, 0, -1), kernel[:, :, None], bias)


def _weights(layer: Any) -> tuple[np.ndarray, np.ndarray]:
    return np.asarray(layer.kernel), np.asarray(layer.bias).ravel()


def _padded(array: np.ndarray, *, axis: int) -> np.ndarray:
    padding = [(0, 0)] * array.ndim
    padding[axis] = (0, -array.shape[axis] % _CHANNEL_MULTIPLE)
    return np.pad(array, padding)
