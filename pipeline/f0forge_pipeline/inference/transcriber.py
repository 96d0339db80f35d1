"""Keeps the little of a model's outputs that notes need, and finds the notes when asked for them.

It takes every task of the model, so the notes do not depend on which tasks were asked for.
"""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import scipy

from f0forge_pipeline.grid import ONSET_FRAMES, SR, bins_to_hz, frame_count, hz_to_midi
from f0forge_pipeline.inference.card import Card
from f0forge_pipeline.inference.decode import Peaks, all_peaks, follow_line, line_peaks
from f0forge_pipeline.inference.model import Outputs
from f0forge_pipeline.inference.options import Decoding
from f0forge_pipeline.labels.source import Bend
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.names import SINGLE_LINE_TASKS, Task
from f0forge_pipeline.notes import cues, keys
from f0forge_pipeline.notes.attacks import Attacks, measure_attacks
from f0forge_pipeline.notes.contours import Contours, Points, trace_contours
from f0forge_pipeline.notes.doubles import not_doubled, with_moving_notes, with_whole_starts
from f0forge_pipeline.notes.parts import (
    LINE_PARTS,
    instrument_notes,
    split_into_parts,
)
from f0forge_pipeline.notes.rolls import look_up, quantised, salience_roll
from f0forge_pipeline.notes.segments import cut_contours
from f0forge_pipeline.notes.solo_voice import Line, completed_vocal
from f0forge_pipeline.notes.starts import Evidence
from f0forge_pipeline.notes.tracking import TrackedNote, in_order, track_notes
from f0forge_pipeline.notes.tuning import recording_tuning, spectral_tuning

_FLOOR = 0.4  # of the threshold: a soft note's contour may stay under the threshold itself
_LOWEST_FLOOR = 0.04
_MOST_PEAKS = 16  # in a frame


class Transcriber:
    """For audio at SR. Give it each block with ``take``, in order."""

    def __init__(self, card: Card, decoding: Decoding, y: np.ndarray) -> None:
        self._card, self._decoding = card, decoding
        self._n_frames, self._n_taken = frame_count(len(y), sr=SR), 0
        self._y = y
        self._measures: tuple[Attacks, float] | None = None
        self._line_peaks: dict[Task, list[Peaks]] = {task: [] for task in card.tasks}
        self._point_blocks: dict[Task, list[Points]] = {task: [] for task in card.tasks}
        self._onset_blocks: dict[Task, list] = {task: [] for task in card.tasks}
        self._refined: dict[Task, np.ndarray] = {}
        self._tracked: dict[Task, list[TrackedNote]] = {}

    def take(self, outputs: Outputs, found: Mapping[Task, Peaks] | None = None) -> None:
        """The peaks that have been ``found`` of a line are shared, to save time and memory."""
        decoder, most = self._card.decoder, self._decoding.max_polyphony or _MOST_PEAKS
        for plane, task in enumerate(self._card.tasks):
            if task in SINGLE_LINE_TASKS and found and task in found:
                self._line_peaks[task].append(found[task])
            elif task in SINGLE_LINE_TASKS:
                self._line_peaks[task].append(line_peaks(outputs.salience[plane], decoder))
            else:
                peaks = all_peaks(outputs.salience[plane], decoder, self._floor(task))
                frames, ranks = np.nonzero(peaks.heights[:, :most])
                hz, salience = bins_to_hz(peaks.bins[frames, ranks]), peaks.heights[frames, ranks]
                self._point_blocks[task].append(_points(frames + self._n_taken, hz, salience))
            if outputs.onsets is not None and self._uses_onsets(task):
                onsets = quantised(outputs.onsets[plane])
                onsets[onsets == 1] = 0  # a briefly trained model gives that nearly everywhere
                self._onset_blocks[task].append(scipy.sparse.csc_array(onsets))
        self._n_taken += outputs.salience.shape[2]

    def take_pitches(self, pitches: Mapping[Task, np.ndarray]) -> None:
        """Lines that were refined on the audio then stand in for the model's own."""
        if self._decoding.refine:
            self._refined = {t: np.abs(pitches[t]) for t in SINGLE_LINE_TASKS if t in pitches}

    def measure_audio(self) -> tuple[Attacks, float]:
        """Its attacks and its spectral tuning. After this the audio is no longer kept."""
        if self._measures is None:
            self._measures = measure_attacks(self._y), spectral_tuning(self._y)
            self._y = np.empty(0)
        return self._measures

    @cached_property
    def tuning(self) -> float:
        """In cents from A = 440 Hz."""
        _, spectral = self.measure_audio()
        return recording_tuning(self._every_note, spectral)

    def notes(self, task: Task) -> list[Note]:
        return keys.on_keys(self._task_notes(task), self.tuning)

    def sounding_notes(self, task: Task) -> list[Note]:
        """With the tuning added to the keys."""
        return [note._replace(midi=note.midi + self.tuning / 100) for note in self.notes(task)]

    def parts(self) -> dict[str, list[Note]]:
        """Each played note once, by instrument. A part that has no notes is left out."""
        return {name: keys.on_keys(notes, self.tuning) for name, notes in self._parts.items()}

    def task_track(self, task: Task) -> Bend:
        return self._with_wheel(task, self._task_notes(task))

    def part_tracks(self) -> dict[str, Bend]:
        return {name: self._with_wheel(name, notes) for name, notes in self._parts.items()}

    def evidence(self, task: Task) -> Evidence:
        points, blocks = self._points(task), self._onset_blocks[task]
        contours = trace_contours(points, is_line=task in SINGLE_LINE_TASKS)
        onsets = scipy.sparse.hstack(blocks).toarray() if blocks else None
        roll = salience_roll(*points, self._n_frames)
        attacks, _ = self.measure_audio()
        segments = cut_contours(contours, self._may_be_sung(contours))
        return Evidence(contours, segments, roll, onsets, attacks)

    def _may_be_sung(self, contours: Contours) -> np.ndarray:
        if "vocal" not in self._card.tasks:
            return np.ones(len(contours.frames), bool)
        return look_up(self._rolls["vocal"], contours.midi, contours.frames // ONSET_FRAMES) > 0

    def _with_wheel(self, name: str, notes: list[TrackedNote]) -> Bend:
        if name in SINGLE_LINE_TASKS:
            return keys.line_wheel(notes, self.tuning)
        if name == "piano":
            return keys.steady_wheel(notes, self.tuning)
        return keys.shared_wheel(notes, self.tuning)

    def _task_notes(self, task: Task) -> list[TrackedNote]:
        if task == "multif0":
            return self._every_note
        if not self._is_among_multif0(task):
            return self._track(task)
        threshold = self._decoding.threshold_for(self._card, task)
        return instrument_notes(task, self._parts, self._rolls, threshold)

    def _is_among_multif0(self, task: Task) -> bool:
        """A model hears a note more surely than it knows the instrument. So piano and guitar only
        choose among the notes of multi-f0, if the model has that task.
        """
        return task in ("piano", "guitar") and "multif0" in self._card.tasks

    def _uses_onsets(self, task: Task) -> bool:
        """Real voices have no onset labels to learn from."""
        return task != "vocal" and not self._is_among_multif0(task)

    @cached_property
    def _every_note(self) -> list[TrackedNote]:
        if "multif0" in self._card.tasks:
            notes = self._track("multif0")
            for line in ("melody", "vocal"):
                if line in self._card.tasks:
                    notes = with_moving_notes(notes, self._track(line))
            return notes
        notes = []
        for task in sorted(self._card.tasks, key=lambda task: task in SINGLE_LINE_TASKS):
            notes = in_order(notes + not_doubled(self._track(task), notes))
        return notes

    @cached_property
    def _parts(self) -> dict[str, list[TrackedNote]]:
        lines = {task: self._track(task) for task in self._card.tasks if task in LINE_PARTS}
        parts = split_into_parts(self._every_note, lines, self._rolls)
        return {name: notes for name, notes in parts.items() if notes}

    @cached_property
    def _rolls(self) -> dict[Task, np.ndarray]:
        tasks = [task for task in self._card.tasks if task != "melody"]  # which is no instrument
        return {task: salience_roll(*self._points(task), self._n_frames) for task in tasks}

    def _track(self, task: Task) -> list[TrackedNote]:
        if task not in self._tracked:
            is_line = task in SINGLE_LINE_TASKS
            notes = track_notes(
                self.evidence(task),
                self._weights(task),
                threshold=self._decoding.threshold_for(self._card, task),
                is_strict=is_line or self._decoding.threshold is not None,
            )
            if is_line and "multif0" in self._card.tasks:
                notes = with_whole_starts(notes, self._track("multif0"))
            self._tracked[task] = keys.one_at_a_time(notes) if is_line else notes
        return self._tracked[task]

    def _weights(self, task: Task) -> cues.Weights:
        if task == "vocal":
            return cues.VOICE
        return cues.WITH_ONSETS if self._card.onsets else cues.WITHOUT_ONSETS

    def _points(self, task: Task) -> Points:
        if task not in SINGLE_LINE_TASKS:
            return Points(*map(np.concatenate, zip(*self._point_blocks[task], strict=True)))
        line = self._line(task)
        if task == "vocal" and {"melody", "multif0"} <= set(self._card.tasks):
            line = completed_vocal(line, self._line("melody"), self._points("multif0"))
        frames = np.flatnonzero(line.voicing >= self._floor(task))
        return _points(frames, line.hz[frames], line.voicing[frames])

    def _line(self, task: Task) -> Line:
        hz, voicing = follow_line(Peaks.join(self._line_peaks[task]), self._card.decoder)
        return Line(self._refined.get(task, hz), voicing)

    def _floor(self, task: Task) -> float:
        return max(_FLOOR * self._decoding.threshold_for(self._card, task), _LOWEST_FLOOR)


def _points(frames: np.ndarray, hz: np.ndarray, salience: np.ndarray) -> Points:
    midi, salience = hz_to_midi(hz), np.minimum(salience, 1)
    return Points(frames.astype(np.int32), midi.astype(np.float32), salience.astype(np.float32))
