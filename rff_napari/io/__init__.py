"""Reading and writing files: images, video, landmarks, meshes and depth maps."""
