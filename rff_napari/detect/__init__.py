"""From a photo to 68 3D landmarks."""
