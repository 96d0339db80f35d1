version: 1
question: Does each further harmonic of the HCQT help?
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
train: {model: paper, batch_size: 4, tasks: [multif0, melody, bass, vocal]}
conditions:
  5 harmonics: {harmonics: [1, 2, 3, 4, 5]}
  4 harmonics: {harmonics: [1, 2, 3, 4]}
  3 harmonics: {harmonics: [1, 2, 3]}
  2 harmonics: {harmonics: [1, 2]}
  1 harmonic: {harmonics: [1]}
