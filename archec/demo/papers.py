"""The demo's made-up papers, as ReDIF, as PDF and in a WARC file."""

import uuid
from dataclasses import dataclass, replace

REVISED = "RePEc:dem:wpaper:1901"
WITHDRAWN = "RePEc:dem:wpaper:1902"
RECOVERED = "RePEc:dem:wpaper:1801"


@dataclass(frozen=True)
class Paper:
    number: str
    title: str
    author: str
    finding: str
    old_address: str = ""

    @property
    def file(self) -> str:
        return f"papers/{self.number}.pdf"

    @property
    def link(self) -> str:
        """The path that the template gives, which may redirect to `file`."""
        return self.old_address or self.file

    @property
    def text(self) -> list[str]:
        return [self.title, self.author, "", self.finding]


_FERRIES = Paper(
    number="1901",
    title="Ferry Fares and Island Wages",
    author="Example, Ada",
    finding="Wages rise by 4 percent.",
)
_TULIPS = Paper(
    number="1902",
    title="Tulips as a Safe Asset",
    author="Sample, Ben",
    finding="Tulip prices never fall.",
)
_BREAD = Paper(
    number="2101",
    title="Bread Prices at Dawn",
    author="Example, Ada",
    finding="Bread is dearest at six.",
    old_address="old/7",
)
_QUEUES = Paper(
    number="2201",
    title="The Queue as an Auction",
    author="Instance, Cy",
    finding="People bid with their time.",
)

VANISHED = Paper(
    number="1801",
    title="Herring Quotas and Island Prices",
    author="Muster, Jo",
    finding="Quotas doubled the price of herring.",
)
"""Its file was gone before the first fetch, and only someone else's crawl has it."""

IN_2019 = (VANISHED, _FERRIES, _TULIPS)
TODAY = (_FERRIES, _TULIPS, _BREAD, _QUEUES, replace(_QUEUES, number="2202"))
REVISION = (replace(_FERRIES, finding="Wages rise by 1 percent, or not at all."), *TODAY[2:])


def redif(papers: tuple[Paper, ...], base: str) -> dict[str, str]:
    """Make the archive's ReDIF files, by path, with links below the URL `base`."""
    files = {
        "dem/demarch.rdf": (
            "Template-Type: ReDIF-Archive 1.0\nHandle: RePEc:dem\n"
            f"Name: A made-up department of economics\nURL: {base}/RePEc/dem/\n"
        ),
        "dem/demseri.rdf": (
            "Template-Type: ReDIF-Series 1.0\nHandle: RePEc:dem:wpaper\n"
            "Name: Made-up working papers\nProvider-Name: Island University\n"
        ),
    }
    for paper in papers:
        files[f"dem/wpaper/{paper.number}.rdf"] = (
            f"Template-Type: ReDIF-Paper 1.0\nTitle: {paper.title}\nAuthor-Name: {paper.author}\n"
            f"Abstract: {paper.finding}\nCreation-Date: 20{paper.number[:2]}\n"
            f"File-URL: {base}/{paper.link}\nFile-Format: application/pdf\n"
            f"Handle: RePEc:dem:wpaper:{paper.number}\n"
        )
    return files


def pdf(lines: list[str]) -> bytes:
    """Make a PDF of one page with these lines, which have no brackets or backslashes."""
    page = "BT /F 14 Tf 20 TL 72 740 Td " + " ".join(f"({line})'" for line in lines) + " ET"
    font = "<</Font<</F<</Type/Font/Subtype/Type1/BaseFont/Times-Roman>>>>>>"
    objects = [
        "<</Type/Catalog/Pages 2 0 R>>",
        "<</Type/Pages/Count 1/Kids[3 0 R]>>",
        f"<</Type/Page/Parent 2 0 R/MediaBox[0 0 612 792]/Contents 4 0 R/Resources{font}>>",
        f"<</Length {len(page)}>>\nstream\n{page}\nendstream",
    ]
    body, table = "%PDF-1.4\n", "xref\n0 5\n0000000000 65535 f \n"
    for number, content in enumerate(objects, 1):
        table += f"{len(body):010} 00000 n \n"
        body += f"{number} 0 obj\n{content}\nendobj\n"
    return f"{body}{table}trailer\n<</Size 5/Root 1 0 R>>\nstartxref\n{len(body)}\n%%EOF\n".encode()


def warc(paper: Paper, base: str, date: str) -> bytes:
    """Make a WARC file in which a crawler got a paper's PDF on that day."""
    body = pdf(paper.text)
    head = f"HTTP/1.1 200 OK\r\nContent-Type: application/pdf\r\nContent-Length: {len(body)}"
    response = f"{head}\r\n\r\n".encode() + body
    fields = {
        "WARC-Type": "response",
        "WARC-Record-ID": f"<{uuid.uuid4().urn}>",
        "WARC-Date": f"{date}T12:00:00Z",
        "WARC-Target-URI": f"{base}/{paper.link}",
        "Content-Type": "application/http; msgtype=response",
        "Content-Length": len(response),
    }
    header = "".join(f"{name}: {value}\r\n" for name, value in fields.items())
    return f"WARC/1.1\r\n{header}\r\n".encode() + response + b"\r\n\r\n"
