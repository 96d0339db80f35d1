version: 2
question: Do unlabelled real stems make a model better, and which parts of the pipeline pay?
# `python training/recipe/real_stems.py DATA real-stems` writes the manifests that are named here.
test: [real-stems/tests/bands.yaml, real-stems/tests/guitarset.yaml, real-stems/tests/mirex05.yaml]
seeds: [0, 1, 2]
train: {model: sextet, width: 0.5, epochs: 2, steps_per_epoch: 250, validation_steps: 20}
build:
  manifests: [real-stems/songs, real-stems/solos]
  generate: {minutes: 20, rooms: [real-stems/rooms]}
  recombine: {minutes: 25, rooms: [real-stems/rooms]}
  synthesize: {bank: real-stems/bank.yaml}
builds:
  composed:
    manifests: []
    recombine: {minutes: 0}
  best:
  paper: {recipe: paper}
conditions:
  composed only: {dataset: composed}
  best: {dataset: best}
  paper: {dataset: paper}
