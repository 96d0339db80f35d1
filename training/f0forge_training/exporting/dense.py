"""Dense layers on the channels of (batch, channel, semitone, cell), in float32 or in 8 bits.

A network is written once, against ``FloatLayers``. ``Calibration`` then measures the range of each
channel, and ``QuantisedLayers`` writes the same layers with those ranges. The ranges are fixed, so
a frame's result does not depend on the block that it is in.

The 8-bit form is ONNX's QuantizeLinear and DequantizeLinear around a float operator. onnxruntime
fuses them into integer kernels on a CPU, and any other device can run them as they stand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from f0forge_pipeline.grid import N_SEMITONES
from f0forge_training.exporting.graph import Graph

# Without VNNI, x86 adds two products of bytes in 16 bits, and saturates: 2 * 255 * 64 still fits.
MAX_WEIGHT = 64

_HEADROOM = 1.1  # for music that calibration did not hear
_LEAST_RANGE = 0.1  # of the layer's median, for a channel that calibration left idle


class Operand(NamedTuple):
    """A tensor in the form that a dense layer takes and gives: (batch, channel, place).

    The change of shape also keeps onnxruntime from moving the integer kernels' channels-last layout
    out to the nodes around them, where it is twenty times slower.

    In 8 bits, channel ``c`` stands for ``(byte - zeros[c]) * steps[c]``, and averages ``means[c]``.
    """

    name: str
    steps: np.ndarray = np.zeros(0)
    zeros: np.ndarray = np.zeros(0, np.uint8)
    means: np.ndarray = np.zeros(0)


class FloatLayers:
    def __init__(self) -> None:
        self.graph = Graph()

    def operand(self, x: str) -> Operand:
        return Operand(self.graph.reshape(x, 0, 0, -1))

    def stacked_rows(self, x: str, rows: np.ndarray) -> Operand:
        """From (batch, row, cell), within 0 to 1: ``rows`` is (channel, semitone)."""
        return self.operand(self.graph.op("Gather", x, rows, axis=1))

    def values(self, x: Operand, sizes: Sequence[int]) -> list[str]:
        """In float32, split into groups of so many channels."""
        return self.graph.split(self.graph.reshape(x.name, 0, 0, N_SEMITONES, -1), sizes, axis=1)

    def concat(self, parts: Sequence[Operand]) -> Operand:
        names, *scales = zip(*parts, strict=True)
        return Operand(self.graph.op("Concat", *names, axis=1), *map(np.concatenate, scales))

    def dense(self, x: Operand, kernel: np.ndarray, bias: np.ndarray, *, relu: bool) -> Operand:
        """``kernel`` is (output, input)."""
        y = self.graph.op("Conv", x.name, kernel[:, :, None], bias)
        return self.operand(self.graph.op("Relu", y) if relu else y)


class Calibration(FloatLayers):
    """``probes`` names a (3, channel) tensor for each operand: its least, greatest and mean."""

    def __init__(self) -> None:
        super().__init__()
        self.probes: list[str] = []

    def operand(self, x: str) -> Operand:
        op = self.graph.op
        x = self.graph.reshape(x, 0, 0, -1)
        kinds = ("ReduceMin", "ReduceMax", "ReduceMean")
        figures = [op(kind, op(kind, x, axes=[2], keepdims=0), axes=[0]) for kind in kinds]
        self.probes.append(op("Concat", *figures, axis=0))
        return Operand(x)


class QuantisedLayers(FloatLayers):
    """``statistics`` has the value of each of Calibration's probes, over all that it heard."""

    def __init__(self, statistics: Sequence[np.ndarray]) -> None:
        super().__init__()
        self._statistics = iter(statistics)

    def operand(self, x: str) -> Operand:
        steps, zeros, means = self._next_scales(is_signed=True)
        name = self.graph.op("QuantizeLinear", x, steps, zeros, axis=1)
        return Operand(self.graph.reshape(name, 0, 0, -1), steps, zeros, means)

    def stacked_rows(self, x: str, rows: np.ndarray) -> Operand:
        _, zeros, means = self._next_scales(is_signed=False)
        x = self.graph.op("QuantizeLinear", x, 1 / 255, np.uint8(0))
        name = self.graph.reshape(self.graph.op("Gather", x, rows, axis=1), 0, 0, -1)
        return Operand(name, np.full(len(rows), 1 / 255), zeros, means)

    def values(self, x: Operand, sizes: Sequence[int]) -> list[str]:
        steps, zeros = (np.split(each, np.cumsum(sizes)[:-1]) for each in (x.steps, x.zeros))
        groups = zip(super().values(x, sizes), steps, zeros, strict=True)
        return [self.graph.op("DequantizeLinear", *group, axis=1) for group in groups]

    def dense(self, x: Operand, kernel: np.ndarray, bias: np.ndarray, *, relu: bool) -> Operand:
        """Integer kernels take one scale for a whole tensor, so the channels' go into the weights.

        Rounding to an unsigned byte is the ReLU.
        """
        steps, zeros, means = self._next_scales(is_signed=not relu)
        exact = kernel * x.steps / steps[:, None]
        scales = np.maximum(np.abs(exact).max(axis=1) / MAX_WEIGHT, 1e-5)
        weights = np.rint(exact / scales[:, None])
        # The bias makes up for the mean error of the rounded weights.
        mean_output = (kernel @ x.means + bias) / steps + zeros
        offsets = np.rint(mean_output / scales - weights @ (x.means / x.steps + x.zeros))

        op = self.graph.op
        weights, no_zeros = weights.astype(np.int8)[:, :, None], np.zeros(len(bias), np.int8)
        y = op(
            "Conv",
            op("DequantizeLinear", x.name, 1.0, np.uint8(0)),
            op("DequantizeLinear", weights, scales, no_zeros, axis=0),
            op("DequantizeLinear", offsets.astype(np.int32), scales, axis=0),
        )
        return Operand(op("QuantizeLinear", y, 1.0, np.uint8(0)), steps, zeros, means)

    def _next_scales(self, *, is_signed: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        least, greatest, means = next(self._statistics).astype(np.float64)
        spans = np.maximum(greatest, 0) - np.minimum(least, 0)
        widening = np.maximum(_LEAST_RANGE * np.median(spans) - spans, 0) + (_HEADROOM - 1) * spans
        steps = np.maximum(spans + widening, 1e-3) / 255
        if not is_signed:
            return steps, np.zeros(len(steps), np.uint8), means
        spare = 255 - spans / steps
        zeros = np.rint(spare / 2 - np.minimum(least, 0) / steps)
        return steps, zeros.astype(np.uint8), means
