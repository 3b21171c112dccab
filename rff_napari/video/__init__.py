"""Tracking the people in a clip, and frontalizing each of them frame by frame.

The steps, in order. `clip_tracking` runs the first five, and is the place to start reading.

1. Detections (`tracklet`): the landmark network finds one face in one frame. `resemblance` gives
   the face an embedding of its appearance.
2. Tracklets (`frame_tracker`, `tracklet`): detections of one face in consecutive frames are
   chained, until the face is lost or changes abruptly.
3. Linking (`linking`): a tracklet is joined to one that ended shortly before in the same position,
   unless `cuts` finds a change of shot between them.
4. Grouping into people (`grouping`): the linked tracklets are clustered by appearance, and the
   people are numbered by prominence.
5. Track (`track`): one person's landmarks in every frame, NaN where they are away.
6. Smoothing (`smoothed_track`): `clip_person` fits the person's identity once. Then every frame is
   fitted, gaps are bridged, and the expression is smoothed over time. `donors` chooses the frames
   that lend their hair and ears.
7. Frames (`clip`): each frame is aligned to the skin and painted when it is asked for.
8. Quality (`clip_quality`): each frame is assessed like a photo, and the clip by its worst part.
   This needs only the smoothed track and its evidence, so every frame can carry its report.

Landmarks from a file replace steps 1 to 4: `table_tracks` reads them, `table_frames` assigns the
rows to frames, and `table_people` assigns them to people. `pool` spreads the work on a long clip
over several processes.
"""
