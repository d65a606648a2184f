"""Snapshots: a tree of source files goes in, and stored templates and journal lines come out.

    scan           main process   reads the tree, and picks out the files that are new
    source_files   workers        store and parse those (map), and spill to `shards` (shuffle)
    sightings      main process   journals how the files differ from the snapshot before
    templates      workers        turn a shard at a time into versions and journal lines (reduce)

Start at `pipeline.take`. `dates` gives each tree its tist first.
"""
