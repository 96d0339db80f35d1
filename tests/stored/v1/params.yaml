train: {tasks: [vocal], epochs: 4, steps_per_epoch: 15, validation_steps: 1, batch_size: 1, patch_frames: 8, schedule: plateau}
