"""The yield: how much audio is labelled, unknown and missing, and why."""

import numpy as np
import pytest

from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.types import Known, Missing, Pitches, Unknown
from f0forge_pipeline.report.label_yield import cause_table, mix_yield, task_rows, unit_for

N_FRAMES = round(10 / FRAME_SECONDS)


def line(hz):
    return Known(Pitches.from_line(np.full(N_FRAMES, hz)))


def test_the_states_share_the_time_and_a_frame_counts_once_for_a_cause():
    regions = [Unknown(0, 2, reason="noisy"), Unknown(1, 3, reason="noisy")]
    voice = line(440).with_doubts([*regions, Unknown(2, 7, 400, 500, "unsure")])
    labels = {"vocal": voice, "multif0": Known.union([voice, line(55)], N_FRAMES)}
    labels |= {"piano": line(0), "guitar": Missing("gtr: no labels")}
    mixes = [mix_yield("orig", labels, N_FRAMES, ["gtr"])]
    rows = task_rows(mixes)["Original mixes"]
    assert list(rows["vocal"].values()) == pytest.approx([3, 0, 4, 3, 0], abs=0.02)
    assert list(rows["multif0"].values()) == pytest.approx([5, 0, 5, 0, 0], abs=0.02)
    assert (rows["piano"]["no such part"], rows["guitar"]["missing"]) == pytest.approx(
        (10, 10), abs=0.02
    )
    assert cause_table(mixes, unit_for(10)).rows == [
        ["no labels", "missing", "10.0", "0", "guitar"],
        ["unsure", "unknown", "5.0", "0", "multif0, vocal"],
        ["noisy", "unknown", "3.0", "0", "multif0, vocal"],
    ]


def test_a_chord_loses_only_the_share_of_its_pitches_that_is_unknown():
    chord = Known.union([line(hz) for hz in (220, 277, 330, 440)], N_FRAMES)
    doubts = [Unknown(0, 8, 415, 466, "unsure"), Unknown(0, 8, 427, 453, "disputed")]
    seconds = mix_yield("orig", {"piano": chord.with_doubts(doubts)}, N_FRAMES, [])["seconds"]
    wanted = {"labelled": 8, "partly unknown": 2, "unknown": 0}
    assert seconds["piano"] == pytest.approx(wanted, abs=0.02)


@pytest.mark.parametrize("stems", [["a", "a: take 2"], []])
def test_a_stem_s_id_does_not_split_a_cause_and_remixes_count_apart(stems):
    reasons = [("orig", "a: no role"), ("rmx", "a: take 2: no role"), ("rmx-p", "a: no role")]
    mixes = [mix_yield(mix, {"bass": Missing(why)}, N_FRAMES, stems) for mix, why in reasons]
    assert cause_table(mixes, unit_for(10)).rows == [["no role", "missing", "10.0", "20.0", "bass"]]
    assert task_rows(mixes)["Remixes"]["bass"]["missing"] == pytest.approx(20, abs=0.02)


@pytest.mark.parametrize(
    ("total", "seconds", "text"),
    [
        (40, 12, "12.0 seconds"),
        (900, 90, "1.5 minutes"),
        (9000, 1800, "0.50 hours"),
        (9000, 1, "<0.01 hours"),
    ],
)
def test_the_unit_suits_the_build(total, seconds, text):
    unit = unit_for(total)
    assert f"{unit.number(seconds)} {unit.name}" == text
