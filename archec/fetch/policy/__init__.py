"""The rules on whether and when a request may be sent.

`client` consults them around every request. Start at `politeness`, which keeps each host's delay
across processes. `robots` and `hosts` say what is allowed, `retries` when to try again, and
`limits` how much time, bandwidth and disk a fetch may use.
"""
