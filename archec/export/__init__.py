"""Writes one moment of the archive in the formats that other archives take: WARC and BagIt.

What goes in is the selection that `restore` would write. Start with `main`, then `bag` or `warc`.
"""
