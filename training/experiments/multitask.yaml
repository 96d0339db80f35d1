version: 1
question: Does one network for four tasks do better than a network for each?
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
# The paper's single-task runs had batches of one patch. Here all have four.
train: {model: paper, batch_size: 4}
conditions:
  multitask: {tasks: [multif0, melody, bass, vocal]}
  single-task:
    - {tasks: [multif0]}
    - {tasks: [melody]}
    - {tasks: [bass]}
    - {tasks: [vocal]}
