"""Making face models: PCA, the built-in one, and readers for Basel and others."""
