"""Writes one moment of the archive in the formats that others take: WARC, BagIt and tables.

What goes in is the selection that `restore` would write. Start with `main`, then `bag`, `warc` or
`tables`.
"""
