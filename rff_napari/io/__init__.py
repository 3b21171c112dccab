"""Reading and writing files: images, video, sound, landmarks, tables and OBJ meshes."""
