version: 2
question: Do unlabelled real stems make a model better, and which parts of the pipeline pay?
# `python training/recipe/real_stems.py DATA real-stems` writes the manifests that are named here.
test: [real-stems/tests/bands.yaml, real-stems/tests/guitarset.yaml, real-stems/tests/mirex05.yaml]
seeds: [0, 1, 2]
train: {model: sextet, width: 0.5, epochs: 2, steps_per_epoch: 250, validation_steps: 20}
build:
  manifests: [real-stems/songs, real-stems/solos]
  generate: {minutes: 24, validation: 0.2, rooms: [real-stems/rooms]}
  recombine: {minutes: 25, rooms: [real-stems/rooms]}
  synthesize: {bank: real-stems/bank.yaml}
builds:
  composed:
    manifests: []
    recombine: {minutes: 0}
  best:
  paper: {recipe: paper}
  pyin-alone: {annotate: {tracker: by-instrument}, audit: {doubtful: keep}}
  whole-stems: {audit: {doubtful: missing}}
  no-chords: {transcribe: {labels: none}}
  plain-fonts: {synthesize: {sfz: false, amplifier: false, playable: false}}
  no-solos: {manifests: [real-stems/songs]}
  no-rooms: {generate: {rooms: []}, recombine: {rooms: []}}
conditions:
  best: {dataset: best}
  no real stems: {dataset: composed}
  paper: {dataset: paper}
  # Each of these is `best`, less one part.
  lines by pYIN alone: {dataset: pyin-alone}
  doubts drop whole stems: {dataset: whole-stems}
  no real chords: {dataset: no-chords}
  no SFZ, amplifier or fretboard: {dataset: plain-fonts}
  no solo takes: {dataset: no-solos}
  no measured rooms: {dataset: no-rooms}
