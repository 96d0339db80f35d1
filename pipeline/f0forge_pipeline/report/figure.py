"""A page's first view as a PNG."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path as Outline

from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.labels.types import HIGHEST_HZ, Pitches, Unknown
from f0forge_pipeline.pages import media
from f0forge_pipeline.pages.page import Layer, Page

_UNKNOWN_COLOUR = "#7a68d6"


def write_png(path: Path, page: Page) -> None:
    view, seconds = next(iter(page.views)), page.n_frames * FRAME_SECONDS
    figure = Figure((14, 6), layout="constrained")
    axes = figure.subplots()
    if view.audio is not None:
        extent = (0, seconds, media.LOWEST, media.HIGHEST)
        axes.imshow(
            media.spectrogram(view.audio),
            "gray",
            origin="lower",
            aspect="auto",
            extent=extent,
            vmin=0,
            vmax=1.3,
        )
    _draw_unknown(axes, [region for layer in view.layers for region in layer.unknown])
    for layer in view.layers:
        _draw_layer(axes, layer)
    axes.set(
        facecolor="black", xlim=(0, seconds), ylim=(media.LOWEST, media.HIGHEST), xlabel="seconds"
    )
    axes.set_yticks(range(24, 108, 12), [f"C{octave}" for octave in range(1, 8)])
    axes.set_title(page.title, parse_math=False)
    if axes.get_legend_handles_labels()[0]:
        figure.legend(loc="outside right upper", facecolor="#222", labelcolor="white")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110, format="png")


def _draw_unknown(axes: Axes, regions: Sequence[Unknown]) -> None:
    boxes = []
    for start, end, *band, _ in regions:
        low, high = hz_to_midi(np.clip(band, 1, HIGHEST_HZ))
        boxes.append([(start, low), (start, high), (end, high), (end, low)])
    if not boxes:
        return
    # As one path, so that regions which overlap look like one.
    outline = Outline.make_compound_path_from_polys(np.array(boxes))
    axes.add_patch(PathPatch(outline, label="unknown", color=_UNKNOWN_COLOUR, alpha=0.55, lw=0))


def _draw_layer(axes: Axes, layer: Layer) -> None:
    name, width = layer.name.replace("$", r"\$"), 0.7 * layer.width
    if layer.guesses and not layer.guesses.is_empty:
        dotted = LineCollection(_lines(layer.guesses), linewidths=min(width, 1.4), linestyles=":")
        dotted.set(label=f"{name}, guess", color=layer.colour)
        axes.add_collection(dotted)
    if layer.pitches and not layer.pitches.is_empty:
        lines = _lines(layer.pitches)
        axes.add_collection(
            LineCollection(lines, label=name, colors=layer.colour, linewidths=width)
        )


def _lines(pitches: Pitches) -> list[np.ndarray]:
    return [
        np.column_stack([(start + np.arange(len(hz))) * FRAME_SECONDS, hz_to_midi(hz)])
        for start, hz in pitches.contours()
    ]
