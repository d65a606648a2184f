"""Recovering files from web archives: the Wayback Machine, or a collection that pywb serves.

The URLs for which no paper is held come in. The archives' captures go to `witness`, which judges
and journals them, and each question is journalled too, so that it is not asked again.

Start at `main.run`. `plan` chooses the URLs and `prefixes` groups them. For each group, `cdx` reads
an archive's index, `versions` picks the rows worth fetching, and `replay` fetches them. All
requests go through `connection`.
"""
