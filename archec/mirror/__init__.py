"""Keeps each source's tree of files up to date. A gathering then reads the tree like any other.

Start at `run`. A library of file archives goes through `archives`, `survey` and `files`; an OAI-PMH
repository goes through `harvest`. A tree holds nothing but what the source published, and all else
lies under `data/mirror`.
"""
