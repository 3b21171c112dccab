"""Frontalizing many inputs in a run that can be interrupted and resumed.

A run is a list of tasks, one for each face of an input, and a recipe that applies to all of them.
Each task leaves a receipt in the output folder, which records what its files were made from. A
later run reads the receipts, and redoes only the files that are missing or out of date.

- `tasks`: `Task`, `Recipe` and `Outcome`.
- `plan`: turning paths or a project's entries into tasks with distinct output names.
- `runner`: `run_tasks`, which runs them in this process, in local processes or on a cluster.
- `cluster`: running them with dask.distributed.
- `worker`: carrying out one task.
- `faces`: getting a task's faces from a landmark file, a project or the detector.
- `outputs`: deciding which of a task's files must be written, and updating its receipt.
- `receipts`: the receipts' format, and reading and writing them.
- `manifest`: the CSV file that summarizes the receipts, and that opens in the window.
- `table`: the CSV file with the results of all faces.
- `summary`: the count of the clips' warnings, and the sheet of the worst ones.
"""
