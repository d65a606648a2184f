"""Fetching many URLs, shared out by host among processes or machines.

Jobs come in, grouped by host. Results go out, and a report for each host that was left.

Start at `coordinator.Crawl`, which runs in the caller's process. It gives each `worker` some hosts,
and the worker runs a `host_queue` for each. The two sides talk only through the files of a
`crawl_folder`, so that a worker may be on another machine, and may be killed and run again.
"""
