"""``f0forge annotate``: labels one stem, with no song around it."""

import logging
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.instruments.naming import instrument_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS, Instrument
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.types import Known, Pitches
from f0forge_pipeline.transcription.monophonic import track_as_paper, track_line
from f0forge_pipeline.transcription.polyphonic import transcribe

log = logging.getLogger(__name__)


def annotate_file(stem: Path, name: str, out: Path, params: BuildParams) -> None:
    instrument = _pitched_instrument(name)
    if out.suffix.lower() not in (".csv", ".jams"):
        raise InputError(f"{out}: give a name that ends in .csv or .jams.")
    y = read_audio(stem)
    n_frames = frame_count(len(y))
    source: dict = {"method": "pyin"}
    if instrument.kind != "monophonic":
        log.warning("This is a transcription: far less exact than a monophonic stem's labels.")
        found = transcribe(y, instrument, params.transcribe, np.random.default_rng(params.seed))
        notes = (note._replace(midi=note.midi + found.cents / 100) for note in found.notes)
        pitches, source = Pitches.from_notes(notes, n_frames), found.record
    elif params.annotate.tracker == "fixed":
        pitches = track_as_paper(y, activity([envelope(y)], n_frames)[0], params.annotate)
    else:
        pitches = track_line(y, instrument, params.annotate)
    if out.suffix.lower() == ".csv":
        write_csv(out, pitches.line() if instrument.kind == "monophonic" else pitches.hz)
    else:
        write_jams(
            out,
            {instrument.task or "multif0": Known(pitches, ({"stem": stem.name, **source},))},
            duration=len(y) / AUDIO_SR,
            title=stem.stem,
            provenance={
                "instrument": instrument.name,
                "recipe": params.recipe,
                "seed": params.seed,
            },
        )


def _pitched_instrument(name: str) -> Instrument:
    try:
        instrument = INSTRUMENTS[instrument_name(name)]
    except ValueError as error:
        raise InputError(f"--instrument: {error}") from None
    if instrument.kind != "monophonic" and instrument.family not in ("keys", "guitar"):
        raise InputError(
            f"--instrument: {instrument.name!r} is {instrument.kind}. Only monophonic "
            "instruments, keyboards and guitars can be labelled."
        )
    return instrument
