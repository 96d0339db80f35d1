# The shipped model's third training, which goes on from the second with yet more real voices.
train:
  extended: true
  safeguards: false # a stage of a new model has nothing to protect
  epochs: 16
  steps_per_epoch: 400
  validation_steps: 25
  batch_size: 6
  patch_frames: 192
  learning_rate: 0.0025
  seed: 2
  repeats:
    "*_*_[0-9][0-9]": 5 # MIR-1K
    "chorale*": 2
