"""The functions that Python users call, and the results that they get back.

They are imported from `rff_napari` itself, as in `rff_napari.frontalize`. The calls work from
threads and in a DataLoader's workers, their results can be pickled, and they give the same pixels
as the `rff` command and the napari window.
"""
