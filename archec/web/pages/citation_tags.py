"""The `citation_` meta tags of a paper's page, which Zotero and Google Scholar read."""

from archec.formats.citation_formats import Citation

_CONTAINERS = {"article": "journal_title", "chapter": "inbook_title"}


def tags(citation: Citation, pdf_url: str) -> list[tuple[str, str]]:
    """List each tag's name and content. `pdf_url` is empty unless the reader may have the file."""
    is_report = citation.kind == "paper"
    first_page, last_page = citation.page_range
    found = [
        ("title", citation.title),
        *(("author", str(name)) for name in citation.authors),
        *(("editor", str(name)) for name in citation.editors),
        ("publication_date", "/".join(f"{part:02}" for part in citation.date)),
        (_CONTAINERS.get(citation.kind, "series_title"), citation.container),
        ("technical_report_institution" if is_report else "publisher", citation.publisher),
        ("technical_report_number", citation.number if is_report else ""),
        ("volume", citation.volume),
        ("issue", citation.issue),
        ("firstpage", first_page),
        ("lastpage", last_page),
        ("doi", citation.doi),
        ("abstract", citation.abstract),
        ("keywords", "; ".join(citation.keywords)),
        ("pdf_url", pdf_url),
    ]
    return [(f"citation_{name}", content) for name, content in found if content]
