"""What the dock is working on, and all that can be done to it. Nothing here draws."""
