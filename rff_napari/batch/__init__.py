"""Many inputs: planning, resuming, workers and the manifest."""
