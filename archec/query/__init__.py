"""Answers questions about the archive, without writing to the store or to MongoDB.

An id, a time or a selection comes in, and result records or restored files go out. Start with
`reader`, which every other module is given. `obis` answers about one handle or URL, `selection`
lists the archive as it was at one time, and `restore` writes that out. `search` finds templates
by their words, and `template_texts` reads them in their true code page.
"""
