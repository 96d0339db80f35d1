import numpy as np
import pytest
from PIL import Image

from f0forge_pipeline.labels.types import Known, Pitches, Unknown
from f0forge_pipeline.pages.page import Page, View, task_layers
from f0forge_pipeline.report.figure import write_png

N_FRAMES = 861  # ten seconds


def violet_share(path, regions):
    label = Known(Pitches.from_line(np.full(N_FRAMES, 220))).with_doubts(regions)
    view = View("Labels", "file", None, task_layers({"melody": label}))
    write_png(path, Page("a", "", N_FRAMES, [view]))
    pixels = np.asarray(Image.open(path).convert("RGB"), int)[:, :1300]  # without the legend
    return np.mean(np.abs(pixels - 0.55 * np.array([0x7A, 0x68, 0xD6])).max(axis=2) < 4)


def test_a_figure_shades_unknown_passages_and_pitches_once(tmp_path):
    file = tmp_path / "a.png"
    passage = violet_share(file, [Unknown(1, 4), Unknown(3, 6)])
    octave = violet_share(file, [Unknown(1, 6, 150, 300)])
    assert violet_share(file, []) < 0.001
    assert passage == pytest.approx(0.45, abs=0.06)
    assert octave == pytest.approx(passage * 12 / 87, rel=0.1)
