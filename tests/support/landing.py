"""Landing pages and papers of our own."""

from tests.support.fetcher import ABSTRACT
from tests.support.pdfs import pdf

TITLE = "Regional wages and the price of housing"


def article(title, author="Ada Example"):
    return pdf(f"{title}\n{author}\nAbstract\nWe study how prices respond to news.")


RIGHT = article(TITLE)
OTHER = article("A survey of fisheries in the North Sea", "Bo Other")


def page(*body, head=""):
    return (
        f"<html><head>{head}</head><h1>{TITLE}</h1><p>{ABSTRACT}<div>{''.join(body)}</div></html>"
    )


def link(url):
    return f'<a href="{url}">Download PDF</a>'


def declare(url):
    return f'<meta name="citation_pdf_url" content="{url}">'
