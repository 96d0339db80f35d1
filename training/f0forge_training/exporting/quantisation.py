"""Writes sextet in float32 or in 8 bits, and measures what 8 bits change."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from f0forge_pipeline.cores import usable_cores
from f0forge_pipeline.inference.sessions import cpu_session
from f0forge_training.exporting.dense import Calibration, FloatLayers, QuantisedLayers
from f0forge_training.exporting.graph import Outputs
from f0forge_training.exporting.sextet import write_sextet
from f0forge_training.models import Design

log = logging.getLogger(__name__)

# An error of 0.04 moved no task's accuracy by more than 0.15 points.
_MOST_ERROR = 0.08


def has_own_graph(design: Design) -> bool:
    """Other networks are traced from TensorFlow, and stay float32."""
    return design.spec.module == "sextet" and not design.unet


def float_graph(network: Any, design: Design) -> Any:
    layers = FloatLayers()
    return _model(layers, design, write_sextet(layers, network, design))


def smallest_graph(
    network: Any, design: Design, examples: Sequence[np.ndarray], checks: Sequence[np.ndarray]
) -> Any:
    """In 8 bits, unless that changes the outputs for the features ``checks`` too much."""
    exact, quantised = float_graph(network, design), quantised_graph(network, design, examples)
    error = relative_error(quantised, exact, checks)
    if error <= _MOST_ERROR:
        log.info("The model file is in 8 bits, which change its outputs by %.1f%%.", 100 * error)
        return quantised
    log.info("The model file is float32: 8 bits would change its outputs by %.0f%%.", 100 * error)
    return exact


def quantised_graph(network: Any, design: Design, examples: Sequence[np.ndarray]) -> Any:
    """``examples`` are features (plane, frequency, time) that stand for what it will hear."""
    calibration = Calibration()
    write_sextet(calibration, network, design)
    probes: Outputs = {f"of_{name}": (name, (3, None)) for name in calibration.probes}
    results = _run(_model(calibration, design, probes), examples)
    statistics = []
    for probe in zip(*results, strict=True):
        least, greatest, means = np.stack(probe, axis=1)
        statistics.append(np.stack([least.min(axis=0), greatest.max(axis=0), means.mean(axis=0)]))
    layers = QuantisedLayers(statistics)
    return _model(layers, design, write_sextet(layers, network, design))


def relative_error(graph: Any, exact: Any, examples: Sequence[np.ndarray]) -> float:
    """The summed difference of the outputs over their sum, for the output where that is most."""
    differences, sums = [], []
    for example_results in zip(_run(graph, examples), _run(exact, examples), strict=True):
        pairs = list(zip(*example_results, strict=True))
        differences.append([np.abs(found - wanted).sum() for found, wanted in pairs])
        sums.append([wanted.sum() for _, wanted in pairs])
    return float(np.max(np.sum(differences, axis=0) / np.maximum(np.sum(sums, axis=0), 1e-9)))


def _model(layers: FloatLayers, design: Design, outputs: Outputs) -> Any:
    return layers.graph.model({"features": ("batch", *design.features.shape, "frames")}, outputs)


def _run(graph: Any, examples: Sequence[np.ndarray]) -> list[list[np.ndarray]]:
    session = cpu_session(graph.SerializeToString(), usable_cores())
    return [session.run(None, {"features": np.ascontiguousarray(x[None])}) for x in examples]
