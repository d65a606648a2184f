"""Taking back a snapshot or a run, and taking that back in turn. Nothing on disk is removed.

A retraction first journals the decision. Then it journals what follows from it, as new lines that
the index applies like any others: `snapshots` takes snapshots out or puts them back, `files`
replays the fetches that remain, and `objects` notes which stored bytes no answer uses any more.

Start at `main.retract`. Which runs and snapshots stand is the pure rule in `model.retractions`.
"""
