"""Table 1 of Gao et al. (2019): true melodies cut to semitones, with and without refinement."""

import argparse
from pathlib import Path

import numpy as np

from f0forge_pipeline.dsp.refinement import refine_line
from f0forge_pipeline.grid import SR, frame_count, hz_to_midi, midi_to_hz
from f0forge_pipeline.labels.scores import line_scores
from f0forge_training.evaluation.evaluate import scored_references
from f0forge_training.evaluation.recordings import find_recordings

MEASURES = ("raw_pitch_accuracy", "raw_chroma_accuracy", "overall_accuracy")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifests", type=Path, nargs="+")
    parser.add_argument("--reach", type=int, nargs="+", default=[0, 5, 25], help="K; 0 is none")
    args = parser.parse_args()
    for manifest in args.manifests:
        found = {}
        for recording in find_recordings(manifest, None):
            y = recording.audio()
            reference = scored_references(recording, frame_count(len(y), sr=SR))["melody"]
            line = reference.line()
            for name, cut in (("truncated", np.floor), ("rounded", np.rint)):
                notes = midi_to_hz(cut(hz_to_midi(np.maximum(line, 1)))) * (line > 0)
                for reach in args.reach:
                    scores = line_scores(
                        reference, refine_line(y, notes, reach=reach) if reach else notes
                    )
                    found.setdefault((name, reach), []).append([scores[m] for m in MEASURES])
        for (name, reach), scores in found.items():
            figures = "RPA {:.1f}, RCA {:.1f}, OA {:.1f}".format(*np.mean(scores, axis=0))
            print(f"{manifest.stem:<10} {name:<10} K = {reach:<3} {figures} ({len(scores)} tracks)")


if __name__ == "__main__":
    main()
