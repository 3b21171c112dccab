"""Makes the samples and the manual's pictures."""
