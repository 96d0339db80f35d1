# The shipped model's second training, which extends the network of the first.
train:
  extended: true
  safeguards: false # a stage of a new model has nothing to protect
  epochs: 19
  steps_per_epoch: 400
  validation_steps: 25
  batch_size: 6
  patch_frames: 192
  learning_rate: 0.004
  seed: 1
  repeats:
    "*_*_[0-9][0-9]": 3 # MIR-1K, since real voices are the hardest part
    "chorale*": 2
