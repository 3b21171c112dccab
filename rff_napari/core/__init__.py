"""What every other package builds on: the frame, landmarks, photos, settings and errors."""
