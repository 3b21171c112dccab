"""Following one face through a clip."""
