"""From audio to pitches with a trained model, on onnxruntime."""
