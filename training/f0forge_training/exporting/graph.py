"""Writes an ONNX graph one node at a time. A tensor is known by its name."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from onnx import TensorProto, helper, numpy_helper

OPSET = 17
_IR_VERSION = 8  # that of the opset: older runtimes refuse a later one

Shape = Sequence[int | str | None]
Outputs = dict[str, tuple[str, Shape]]  # for each public name, its tensor and shape


class Graph:
    def __init__(self) -> None:
        self._nodes: list[Any] = []
        self._constants: list[Any] = []
        self._switches: list[Any] = []
        self._numbers = itertools.count()

    def op(self, kind: str, *inputs: str | ArrayLike, **attributes: Any) -> str:
        """An input that is not a name is a constant."""
        return self._node(kind, inputs, 1, attributes)[0]

    def split(self, x: str, sizes: Sequence[int], *, axis: int) -> list[str]:
        return self._node("Split", (x, sizes), len(sizes), {"axis": axis})

    def reshape(self, x: str, *shape: int) -> str:
        """A size of 0 is that of the same axis of ``x``."""
        return self.op("Reshape", x, shape)

    def transpose(self, x: str, *order: int) -> str:
        return self.op("Transpose", x, perm=order)

    def slice(self, x: str, start: int, stop: int | None, *, axis: int) -> str:
        return self.op("Slice", x, [start], [2**62 if stop is None else stop], [axis])

    def to_float(self, x: str) -> str:
        return self.op("Cast", x, to=TensorProto.FLOAT)

    def unless(self, switch: str, write: Callable[[], str], stand_in: Callable[[], str]) -> str:
        """What ``write`` adds gives way to ``stand_in`` if the optional input ``switch`` is given.

        onnxruntime would compute it even when nobody asks for its output.
        """
        flag = helper.make_tensor_type_proto(TensorProto.BOOL, [])
        self._switches.append(helper.make_value_info(switch, helper.make_optional_type_proto(flag)))
        return self.op(
            "If",
            self.op("OptionalHasElement", switch),
            then_branch=self._branch(stand_in),
            else_branch=self._branch(write),
        )

    def model(self, inputs: Mapping[str, Shape], outputs: Outputs) -> Any:
        """These inputs and outputs are float32."""
        renamings = [helper.make_node("Identity", [x], [name]) for name, (x, _) in outputs.items()]
        graph = helper.make_graph(
            self._nodes + renamings,
            "f0forge",
            [_declared(name, shape) for name, shape in inputs.items()] + self._switches,
            [_declared(name, shape) for name, (_, shape) in outputs.items()],
            self._constants,
        )
        opsets = [helper.make_opsetid("", OPSET)]
        return helper.make_model(graph, ir_version=_IR_VERSION, opset_imports=opsets)

    def _branch(self, write: Callable[[], str]) -> Any:
        outer = self._nodes, self._constants
        self._nodes, self._constants = [], []
        result = write()
        output = helper.make_tensor_value_info(result, TensorProto.FLOAT, None)
        branch = helper.make_graph(self._nodes, result, [], [output], self._constants)
        self._nodes, self._constants = outer
        return branch

    def _node(self, kind: str, inputs: Sequence, n_outputs: int, attributes: dict) -> list[str]:
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        outputs = [f"{kind}_{next(self._numbers)}" for _ in range(n_outputs)]
        self._nodes.append(helper.make_node(kind, names, outputs, **attributes))
        return outputs

    def _constant(self, value: ArrayLike) -> str:
        array = np.asarray(value)
        if array.dtype.kind == "f":
            array = array.astype(np.float32)
        name = f"constant_{next(self._numbers)}"
        self._constants.append(numpy_helper.from_array(array, name))
        return name


def _declared(name: str, shape: Shape) -> Any:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, shape)
