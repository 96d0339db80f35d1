import numpy as np
import pytest

from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from support import SR

PIANO, ORGAN = Preset(bundled_font(), 0), Preset(bundled_font(), 19)


def level(y, start, end):
    return y[int(start * SR) : int(end * SR)].std()


def test_a_ten_minute_render_keeps_time_and_length():
    y = render(
        [Note(0.3 * i, 0.3 * i + 0.1, 60) for i in range(50)] + [Note(599, 700, 72)],
        PIANO,
        600 * SR + 7,
    )
    assert len(y) == 600 * SR + 7
    assert np.argmax(np.abs(y[598 * SR :]) > 1e-4) / SR == pytest.approx(1, abs=0.005)


def test_velocity_sets_loudness():
    soft, loud = (render([Note(0, 0.5, 60, velocity)], PIANO, SR).std() for velocity in (30, 120))
    assert loud > 3 * soft > 0


@pytest.mark.parametrize("first_end", [1.0, 1.4])
def test_a_repeated_key_sounds_for_as_long_as_it_is_labelled(first_end):
    y = render([Note(0, first_end, 60), Note(1, 4, 60)], ORGAN, 4 * SR)
    assert level(y, 3.5, 4) > 0.5 * level(y, 0.4, 0.9)


def test_a_render_does_not_depend_on_the_one_before():
    first = render([Note(0, 2, 60)], PIANO, SR)
    assert first.any()
    assert np.array_equal(first, render([Note(0, 2, 60)], PIANO, SR))
