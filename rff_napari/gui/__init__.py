"""The napari plugin: the only package that imports napari, magicgui or Qt.

It has three parts:

- `state` holds what the user is working on, and every operation on it. Its centre is the
  `Session`, which announces each change with a Qt signal. Nothing in it draws.
- `canvas` draws the session on napari's layers, and turns mouse gestures into edits.
- `panels` holds the Qt widgets: the tabs, the list of inputs and the result pictures.

`canvas` and `panels` are views. They call the objects in `state` to change something, and redraw
when a signal fires; `state` imports neither of them. `dock` builds all three and ties them to a
viewer. `commands` is the table of buttons and keys, `contributions` holds the reader, writers and
samples that `napari.yaml` names, and `launch` opens the window for `rff gui`.

One drag of a landmark goes through them like this:

1. `canvas.mouse.Mouse` finds the landmark under the pointer, and calls `Editor.move` with
   `finished=False` each time that the mouse moves.
2. The editor sets `Session.dragging` and keeps the new position in the session. The project does
   not change yet.
3. `Session.refit` sends the landmarks to a background `Worker`, which computes a small preview.
   If the mouse is faster than the fit, only its latest position is fitted.
4. The preview arrives on the GUI thread, and `Session.fitted` fires. `canvas.display.Display`
   moves the points and the panels show the result. Slower layers wait until the drag rests.
5. On release, `Editor.move` is called with `finished=True`. `Session.commit` stores the pin in
   the project as one undo step, `Session.changed` makes the `Saver` write it to disk, and a last
   `Session.refit` computes the exact result.

In Probe mode the position goes into `Session.probes` instead, and nothing is stored or saved.
"""
