"""Linear face models: the built-in one, readers for other formats, and PCA of scans.

`model` defines the classes, and `load` is the entry point. A reader (`basel`, `mesh_files`) or
`pca` yields a model in its source's unit and axes. `normalise` converts that to the package's and
has `calibration` locate the landmarks on it, and `native` stores the result.
"""
