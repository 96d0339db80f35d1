"""``f0forge annotate``: labels one stem, with no song around it."""

import logging
from pathlib import Path

import numpy as np

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.instruments.naming import instrument_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS, Instrument
from f0forge_pipeline.labelling.stem import label_stem, transcribe_stem
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams

log = logging.getLogger(__name__)


def annotate_file(stem: Path, name: str, out: Path, params: BuildParams) -> None:
    instrument = _pitched_instrument(name)
    if out.suffix.lower() not in (".csv", ".jams"):
        raise InputError(f"{out}: give a name that ends in .csv or .jams.")
    y = read_audio(stem)
    alone = Stem.model_construct(id=stem.name, file=(stem,), instrument=(instrument.name,))
    if instrument.kind == "monophonic":
        label = label_stem(alone, y, params.annotate)
    else:
        log.warning("This is a transcription: far less exact than a monophonic stem's labels.")
        _, label = transcribe_stem(alone, y, params.transcribe, np.random.default_rng(params.seed))
    if out.suffix.lower() == ".csv":
        pitches = label.best
        write_csv(out, pitches.line() if instrument.kind == "monophonic" else pitches.hz)
    else:
        write_jams(
            out,
            {instrument.task or "multif0": label},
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
