"""What lip-reading pipelines run: MediaPipe's own face mesh and a 2D-aligned crop.

It is run by the Python of an environment with mediapipe==0.10.14, and prints the seconds it took.
"""

import sys
import time

import cv2
import mediapipe
import numpy as np

ANCHORS = [33, 133, 362, 263, 2]  # the eyes' corners and the nose's base
LIPS = [61, 291, 0, 17]
PLACES = np.float32([[91, 100], [114, 100], [142, 100], [165, 100], [128, 141]])


def crop_clip(mesh, path):
    clip, crops = cv2.VideoCapture(path), []
    while (frame := clip.read()[1]) is not None:
        rgb = cv2.cvtColor(frame, cv2.COLOR_BGR2RGB)
        # Where the face was in the clip before, there may be none; the second try searches.
        faces = mesh.process(rgb).multi_face_landmarks or mesh.process(rgb).multi_face_landmarks
        found = faces[0].landmark
        points = np.float32([[found[j].x, found[j].y] for j in ANCHORS + LIPS]) * frame.shape[1::-1]
        matrix = cv2.estimateAffinePartial2D(points[:5], PLACES, method=cv2.LMEDS)[0]
        matrix[:, 2] = 47.5 - matrix[:, :2] @ points[5:].mean(axis=0)
        crops.append(cv2.cvtColor(cv2.warpAffine(frame, matrix, (96, 96)), cv2.COLOR_BGR2GRAY))
    return crops


*paths, output = sys.argv[1:]
cv2.setNumThreads(1)
with mediapipe.solutions.face_mesh.FaceMesh(refine_landmarks=True) as face_mesh:
    face_mesh.process(cv2.VideoCapture(paths[0]).read()[1])
    began = time.perf_counter()
    for each in paths:
        np.savez(output, data=crop_clip(face_mesh, each))
    print(time.perf_counter() - began)
