# The shipped model's data and training. docs/model-card.md explains them.
generate:
  minutes: 190
  seconds: 12
  styles: {band: 48, chorale: 32, ensemble: 18, piano: 12, guitar: 42, solo: 30, noise: 8}
  rooms: [data/rooms]
  effects: true
recombine:
  minutes: 170
  seconds: 12
  unaccompanied: 0.27
  rooms: [data/rooms]
  effects: true
annotate: {model: work/predecessor}
transcribe: {model: work/predecessor}
synthesize: {bank: work/manifests/bank.yaml}
train:
  start: work/predecessor
  onsets: true
  safeguards: false # the predecessor's own data is all here
  precision: mixed_bfloat16
  epochs: 17
  steps_per_epoch: 600
  validation_steps: 40
  batch_size: 6
  patch_frames: 192
  learning_rate: 0.003
  pooled_thresholds: true # or the many solo takes in validation would decide alone
  repeats:
    "*_*_[0-9][0-9]": 2 # MIR-1K, since real voices are the hardest part
    "MAPS*": 2
    "chorale*": 2
    "MusicDelta*": 2
    "*_mic": 2 # the real guitars
