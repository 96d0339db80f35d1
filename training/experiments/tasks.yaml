version: 1
question: Does each further task help the others?
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
train: {model: paper, batch_size: 4}
conditions:
  4 tasks: {tasks: [multif0, melody, bass, vocal]}
  multif0 alone: {tasks: [multif0]}
  with vocal: {tasks: [multif0, vocal]}
  with vocal, bass: {tasks: [multif0, bass, vocal]}
  4 and piano: {tasks: [multif0, melody, bass, vocal, piano]}
  4 and guitar: {tasks: [multif0, melody, bass, vocal, guitar]}
  6 tasks: {tasks: [multif0, melody, bass, vocal, piano, guitar]}
