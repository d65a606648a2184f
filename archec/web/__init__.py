"""The reading room: pages, Memento, OAI-PMH and ACIS, over a store that it only reads.

HTTP requests come in, and pages, stored files and XML go out. Start with the routes in `app`. Each
is a function of a `request.RequestContext`, which decides what its sender may see. `server` runs
the whole, and `state` has what all requests share.
"""
