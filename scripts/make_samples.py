"""Makes sample_data/ again. Run `python -m scripts.make_samples` in the project's folder."""

from benchmarks.heads import astronaut_head, view
from rff_napari import frontalize, read_image
from rff_napari.export.kinds import Export
from rff_napari.export.stills import write_still
from rff_napari.io.atomic import write_bytes
from rff_napari.io.images import encode_image
from rff_napari.io.samples import sample

VIEWS = {"turned": view(30, -5), "frontal": view()}

for name, pose in VIEWS.items():
    write_bytes(sample(name).photo, encode_image(astronaut_head().render(pose), "png"))
for name in [*VIEWS, "astronaut"]:
    result = frontalize(read_image(sample(name).photo))
    write_still(result, Export("landmarks", "json"), sample(name).landmarks)
    print(name, result)
