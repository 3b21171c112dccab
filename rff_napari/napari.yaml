name: rff-napari
