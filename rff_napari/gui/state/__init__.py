"""What the dock is working on, and every operation on it. Nothing here draws.

`session.Session` holds the project, the input on show and its result. The other classes each act
on a session: `Editor` changes landmarks, `Inputs` opens files, `Listing` filters the list, `Saver`
autosaves, `Exporter` writes results, `Rater` rates the photos that are not on show, `Comparison`
scores the result against a true frontal view, and `HeadFitter` fits a person's own head. Their
slow work runs on a `background.Worker`.
"""
