"""A run in progress, for every command that adds to the journal.

`writer` takes events and objects to the store and the index. `report` collects what the run has to
tell people. Start at `writer.writing_run`.
"""
