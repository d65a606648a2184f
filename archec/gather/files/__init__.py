"""Fetch the files that are due, and journal what came.

In: the index's fobis. Out: `fetch` and `text` lines, with the files that they name.

Start at `downloads`, which drives the crawl. `schedule` chooses the URLs, `capture` decides what
each result is, `events` journals it, and `text_checksums` follows behind.
"""
