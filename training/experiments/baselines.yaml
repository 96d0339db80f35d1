version: 1
question: How does the multitask network compare with other systems?
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
train: {model: paper, batch_size: 4}
conditions:
  multitask: {tasks: [multif0, melody, bass, vocal]}
# Folders of estimates, named <track>.<task>.csv. `--baseline DIR` adds one too.
baselines:
  # melodia: estimates/melodia
