"""The audit: checks the journals, the stored files and the index against each other.

Start with `verify`. It reads the chain (`journal_check`), lists what the store should hold
(`inventory`), divides that into parts (`schedule`), and works through them (`checks`).
"""
