"""The `rff` command.

`main` parses the arguments. Each subcommand has a module of its name, whose `run(options)` does the
work, prints the outcome and returns the exit status.
"""
