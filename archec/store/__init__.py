"""The plain files under `archive/`: stored objects and the journal. Nothing else writes there.

Events and bytes come in, and are made durable in an order that survives a crash. Start with `store`
(opening and locking), then `run` (writing a journal) and `journal` (reading one). `chain` checks
that the journals follow from each other, and `intake` brings in files from another copy.
"""
