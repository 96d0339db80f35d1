version: 1
question: Does a U-Net in front help a transcription network?
measure: average_precision
dataset: build
test: [] # manifests; by default, the test split of the dataset
seeds: [0, 1, 2]
train: {model: 2lr, tasks: [multif0]} # or vgg, resnet18, resnet34
conditions:
  alone: {}
  with U-Net: {unet: true}
