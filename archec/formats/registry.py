"""The one place that knows which format a source file or a stored template has.

The XML formats are imported when they are needed, so that reading ReDIF does not load lxml.
"""

from collections.abc import Callable, Iterable, Iterator

from archec.formats import cleaning, code_pages, redif
from archec.formats.geneva import unblessed
from archec.model.records import Description, Problem, Template

__all__ = [
    "AMF_SUFFIX",
    "OAI_SUFFIX",
    "describe",
    "describe_xml",
    "is_metadata",
    "is_redif",
    "read",
    "read_best",
    "unblessed",
]

AMF_SUFFIX = ".amf.xml"
OAI_SUFFIX = ".oai.xml"


def is_metadata(path: str) -> bool:
    """Say whether a file of this name holds templates."""
    return path.lower().endswith((*redif.SUFFIXES, AMF_SUFFIX, OAI_SUFFIX))


def read(path: str, chunks: Iterable[bytes]) -> Iterator[Template | Problem]:
    """Read the templates and problems of a file for which `is_metadata` holds."""
    if not path.lower().endswith((AMF_SUFFIX, OAI_SUFFIX)):
        return redif.read(chunks)
    from archec.formats import amf, oai

    return amf.read(chunks) if path.lower().endswith(AMF_SUFFIX) else oai.read(chunks)


def read_best(
    path: str, chunks: Callable[[], Iterable[bytes]], settings: code_pages.Settings
) -> Iterator[Template | Problem]:
    """Do as `read`, with ReDIF in its true code page as far as known. `chunks` opens the file."""
    if path.lower().endswith(redif.SUFFIXES):
        return code_pages.read(chunks, settings)
    return read(path, chunks())


def is_redif(text: str) -> bool:
    """Say whether a stored template is ReDIF. All others are XML."""
    return not text.startswith("<")


def describe(text: str) -> Description:
    """Read what a stored template of any format says, with its titles, names and prose cleaned."""
    return redif.describe(text) if is_redif(text) else describe_xml(text).with_prose(cleaning.text)


def describe_xml(text: str) -> Description:
    """Read what a stored XML template says, as it is written."""
    from archec.formats import amf, oai, xml

    element, _ = xml.parse(text)
    return oai.describe(element) if xml.name(element) == "record" else amf.describe(element)
