"""From a fitted head to the paper's frontal `depth` map, and the `face_mask` in it."""
