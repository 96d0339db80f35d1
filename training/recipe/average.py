"""Makes the model halfway between a run's weights and its start's.

python average.py START RUN BUILD OUT. The run alone does better on most validation music, but
worse on real singers with a band. Halfway keeps the start's scores there, and half of the gains.
"""

import sys
from pathlib import Path

from f0forge_pipeline.dataset.reader import Dataset
from f0forge_pipeline.inference.model import load_model
from f0forge_training.checkpoint import load_checkpoint, save_checkpoint
from f0forge_training.fitting.export import export

if __name__ == "__main__":
    start, run, build, out = map(Path, sys.argv[1:])
    checkpoint = load_checkpoint(run)
    checkpoint.start_weights, checkpoint.share = load_checkpoint(start).model_weights, 0.5
    out.mkdir(exist_ok=True)
    save_checkpoint(out, checkpoint)
    dataset = Dataset(build).with_features(checkpoint.plan.features)
    export(checkpoint, dataset, out, load_model(start).card)
