version: 1
question: Do the synthesised keyboards and guitars help?
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
train: {model: paper, batch_size: 4, tasks: [multif0, melody, bass, vocal]}
conditions:
  synthesised: {}
  real only: {mixes: [orig, rmx]}
