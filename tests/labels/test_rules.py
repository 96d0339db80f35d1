import numpy as np
import pytest

from f0forge_pipeline.corpus.label_rules import task_label
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.labels.types import Known, Missing, Pitches
from f0forge_pipeline.names import TASKS

LINE, UNKNOWN = Known(Pitches(np.full((4, 1), 220))), Missing("polyphonic")


# The states are those of multif0, melody, bass, vocal, piano and guitar: present, null, missing.
@pytest.mark.parametrize(
    ("band", "states"),
    [
        ([("drum set", None, UNKNOWN)], "nnnnnn"),
        ([("male singer", "melody", LINE), ("electric bass", "bass", LINE)], "ppppnn"),
        ([("flute", "melody", LINE), ("piano", None, UNKNOWN)], "mpnnmn"),
        ([("male singer", "melody", LINE), ("vocalists", None, UNKNOWN)], "mpnmnn"),
        ([("electric piano", None, LINE), ("synthesizer", "bass", LINE)], "pnpnnn"),
        ([("acoustic guitar", "melody", UNKNOWN), ("choir", None, UNKNOWN)], "mmnnnm"),
        ([("unknown", "unknown", UNKNOWN)], "mmmmmm"),
        ([(["piano", "flute"], None, LINE)], "pnnnmn"),
    ],
)
def test_a_task_is_present_null_or_missing(band, states):
    stems = [Stem(id=str(i), file="a", instrument=b[0], role=b[1]) for i, b in enumerate(band)]
    labels = {str(i): label for i, (_, _, label) in enumerate(band)}
    assert "".join(task_label(task, stems, labels, 4).state[0] for task in TASKS) == states
