"""Fetching one URL, politely.

A `jobs.Job` comes in, and a `jobs.Result` goes out: an outcome, and perhaps a temporary file.
Neither the store nor the index is known here.

Start at `fetcher.Fetcher`, which decides what a job's answer means. Below it, `client` follows
redirects under the rules in `policy`, `http` and `ftp` speak the protocols, and `net` opens the
connections.
"""
