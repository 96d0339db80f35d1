# The shipped model's data and training. docs/model-card.md explains them.
generate:
  minutes: 190
  seconds: 12
  seed: 1 # the predecessor has heard the pieces of seed 0
  validation: 0
  styles: {band: 40, chorale: 38, ensemble: 20, piano: 12, guitar: 36, solo: 36, noise: 8}
  rooms: [data/rooms]
  effects: true
recombine:
  minutes: 150
  seconds: 12
  seed: 1
  unaccompanied: 0.3
  rooms: [data/rooms]
  effects: true
annotate: {model: work/predecessor}
transcribe: {model: work/predecessor}
synthesize: {bank: work/banks/training/bank.yaml}
train:
  start: work/predecessor
  onsets: true
  safeguards: false # all the kinds of music that the predecessor knows are here
  epochs: 14
  steps_per_epoch: 600
  validation_steps: 40
  batch_size: 6
  patch_frames: 192
  learning_rate: 0.002
  pooled_thresholds: true # or the many solo takes in validation would decide alone
  repeats:
    "*_*_[0-9][0-9]": 2 # MIR-1K, since real voices are the hardest part
    "MAPS*": 2
    "chorale*": 2
    "MusicDelta*": 2
    "*_mic": 2 # the real guitars
