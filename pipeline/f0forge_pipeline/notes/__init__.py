"""From a model's outputs to played notes: their starts, keys, velocities, bends and instruments."""
