"""What Python users call, and what they get back. docs/python.md is its manual."""
