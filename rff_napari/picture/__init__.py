"""From a fitted head to the frontal picture: one warp, a mirrored fill, and relighting.

`fill.paint` is the entry point. Steps 1 to 5 compute smooth fields on a coarse grid of G × G
cells in the frontal view, and only step 6 works at the picture's resolution.

1. `regions`: rasterize the mesh on the grid, for its depth, its outline and masks of its parts.
   `surroundings` continues the depth beyond the head.
2. `warp_field`: find the position in the photo from which each cell is sampled (a backward warp
   without folds), and a confidence that says how well the camera saw it. `silhouette` keeps the
   head's positions off the backdrop.
3. `symmetry`: compare each cell with its mirror point, and split the difference into light and
   detail.
4. `mirror`: choose the cells of the far side that are filled from the near side. `eyes` decides
   for the far eye, and corrects its gaze.
5. `light`: estimate the light, and the gain that makes it frontal.
6. `compose`: sample the photo, and blend the layers. `pixels` holds its compiled loops.

In a clip, `far_side` then blends in the hair and ear of another frame.

With a fill other than "auto", `plain` replaces steps 3 to 6 by the paper's warp. `mouth` paints
the lip readers' crop in the same way as the whole picture.

Conventions:

- Frontal coordinates are in mm: x is 0 on the face's midline, y grows downward, and depth grows
  away from the viewer. A *position* is an (x, y) in mm in the photo's plane; see `Scene.project`.
- The *far side* of the face is turned away from the camera, and the *near side* toward it. The
  *surroundings* are all that the mesh does not cover: hair, shoulders and backdrop.
- Masks and weights are soft, from 0 to 1. A constant `(a, b)` that is passed to `ramp` gives a
  smooth step that is 0 at a and 1 at b, so the step falls if a > b.
"""
