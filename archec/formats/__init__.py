"""Reads metadata, web pages and URLs. Nothing here does I/O.

Bytes or text come in, and the records of `model.records` go out. Start with `registry`, which
hands a source file to `redif`, `amf` or `oai`.
"""
