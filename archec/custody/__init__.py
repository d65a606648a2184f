"""Keeps the store sound: audits, repairs and replicas.

The journals are the measure of everything here, so none of it needs the index. Start with
`audit.verify` for an audit, `repair` for what it mends, and `replicate` for copies. `results` has
what they report.
"""
