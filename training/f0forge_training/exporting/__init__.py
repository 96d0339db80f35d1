"""ONNX graphs that are written for quick inference, in float32 or in 8 bits."""
