name: rff-napari
display_name: Face frontalization
schema_version: 0.2.1
categories: [Image Processing, Annotation]
contributions:
  commands:
    - id: rff-napari.dock
      title: Frontalize a face
      python_name: rff_napari.gui.dock:Dock
    - id: rff-napari.read
      title: Open a project or a landmark file
      python_name: rff_napari.gui.contributions:get_reader
    - id: rff-napari.write_mesh
      title: Save the fitted mesh
      python_name: rff_napari.gui.contributions:write_surface
    - id: rff-napari.write_image
      title: Save a frontal image or a depth map
      python_name: rff_napari.gui.contributions:write_image
    - id: rff-napari.write_landmarks
      title: Save the landmarks
      python_name: rff_napari.gui.contributions:write_points
    - id: rff-napari.sample_portrait
      title: A turned face
      python_name: rff_napari.gui.contributions:sample_portrait
    - id: rff-napari.sample_turned
      title: A rendered head
      python_name: rff_napari.gui.contributions:sample_turned
    - id: rff-napari.sample_frontal
      title: Its frontal view
      python_name: rff_napari.gui.contributions:sample_frontal
    - id: rff-napari.sample_astronaut
      title: The astronaut photo
      python_name: rff_napari.gui.contributions:sample_astronaut
  widgets:
    - command: rff-napari.dock
      display_name: Frontalize
  readers:
    # Only endings that napari has no reader for, or it would ask which to use for every file.
    # The open dock takes the other kinds when they are dropped.
    - command: rff-napari.read
      filename_patterns: ["*.rff", "*.pts", "*.ljson"]
  writers:
    - command: rff-napari.write_mesh
      display_name: Fitted mesh
      layer_types: [surface]
      filename_extensions: [.glb, .obj, .ply, .stl]
    - command: rff-napari.write_image
      display_name: Frontal image or depth map
      layer_types: [image]
      filename_extensions: [.png, .jpg, .jpeg, .tif, .tiff, .npy]
    - command: rff-napari.write_landmarks
      display_name: Landmarks
      layer_types: [points]
      filename_extensions: [.csv, .json, .pts, .npy]
  sample_data:
    - command: rff-napari.sample_portrait
      key: portrait
      display_name: Turned face
    - command: rff-napari.sample_turned
      key: turned
      display_name: Rendered head, turned
    - command: rff-napari.sample_frontal
      key: frontal
      display_name: Its exact frontal view
    - command: rff-napari.sample_astronaut
      key: astronaut
      display_name: Astronaut photo
