"""Stand-ins: the files of a run whose journal is lost go in, and a journal in its place comes out.

A stored file's path gives its id and its time, so most of what the run saw can be told again. Its
headers, its failures, and the losses that it noted cannot. Start at `main.make_stand_ins`.

    leftovers   sorts the files that no journal accounts for, and says which run left each
    snapshots   makes a snapshot of the source files among them
    captures    makes versions of the full texts among them
"""
