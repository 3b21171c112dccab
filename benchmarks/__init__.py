"""Commands that print the figures quoted in docs/. Run `python -m benchmarks --help`."""
