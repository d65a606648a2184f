"""Bringing in what others captured: WARC files, and copies that are handed in.

`registry` judges and journals one witness's capture, and is the only way in. `leads` finds the
links of an archived landing page. `warc_import` and `deposit` are the commands. How the captures
then form one timeline with ours is in `model.testimony`.
"""
