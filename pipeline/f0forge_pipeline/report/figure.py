"""A page's first view as a PNG."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from f0forge_pipeline.files import replacing
from f0forge_pipeline.grid import FRAME_SECONDS, hz_to_midi
from f0forge_pipeline.report import media
from f0forge_pipeline.report.page import Page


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
    for layer in view.layers:
        if layer.pitches and not layer.pitches.is_empty:
            lines = [
                np.column_stack([(start + np.arange(len(hz))) * FRAME_SECONDS, hz_to_midi(hz)])
                for start, hz in layer.pitches.contours()
            ]
            label, width = layer.name.replace("$", r"\$"), 0.7 * layer.width
            axes.add_collection(
                LineCollection(lines, label=label, colors=layer.colour, linewidths=width)
            )
    axes.set(
        facecolor="black", xlim=(0, seconds), ylim=(media.LOWEST, media.HIGHEST), xlabel="seconds"
    )
    axes.set_yticks(range(24, 108, 12), [f"C{octave}" for octave in range(1, 8)])
    axes.set_title(page.title, parse_math=False)
    if axes.collections:
        figure.legend(loc="outside right upper", facecolor="#222", labelcolor="white")
    with replacing(path) as scratch:
        figure.savefig(scratch, dpi=110, format="png")
