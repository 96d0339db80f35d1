# The shipped model's data and first training. run.sh uses it, and docs/model-card.md explains it.
generate:
  minutes: 140
recombine:
  minutes: 130
shards:
  harmonics: [1] # the model reads spectra of its own, so the HCQT is kept small
train:
  model: sextet
  epochs: 28
  steps_per_epoch: 300
  validation_steps: 25
  batch_size: 6
  patch_frames: 128
