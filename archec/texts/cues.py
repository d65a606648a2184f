"""The words that show what a line on a paper's first pages is, in RePEc's main languages."""

import re

Cue = re.Pattern[str]


def _any_of(*patterns: str, around: str = "{}") -> Cue:
    return re.compile(around.format(f"(?:{'|'.join(patterns)})"), re.IGNORECASE)


_HEADING = r"\W*(?:(?:\d+|[IVX]+)\W+)?{}\s*(?:$|[:.—–])"

PROSE_HEADING = _any_of(
    "a ?b ?s ?t ?r ?a ?c ?t|summary|introduction|r.sum.|resum(?:en|o)|zusammenfassung|einleitung",
    "introducci.n|introdu..o|sommario|streszczenie|аннотация|введение",
    around=_HEADING,
)
REFERENCES_HEADING = _any_of(
    "references?(?: cited| list)?|bibliogra(?:phy|phie|f.a)|(?:works|literature) cited",
    "literatur[ae]?(?:verzeichnis)?|r.f.rences|refer.ncias|(?:список )?литератур[аы]",
    around=_HEADING,
)
LIST_HEADING = _any_of(
    "(?:table of )?contents|in this issue|inhalt(?:sverzeichnis)?|sommaire|.ndice|sum.rio",
    "(?:selected |recent |list of )?publications|curriculum vitae|reading list|further reading",
    r"(?:recent|other|previous|earlier|related|latest|list of) [\w ]{0,30}"
    r"(?:papers|articles|titles|content)[\w ]{0,30}",
    "(?:articles )?you may (?:also like|be interested in)|cited by|see also",
    "(?:conference|workshop|seminar) (?:program(?:me)?|schedule|announcement)|syllabus",
    around=_HEADING,
)
CITE_THIS = _any_of(
    "(?:suggested|recommended|preferred) citation|(?:to|please) cite this|how to cite",
    "citation for (?:the )?published version|empfohlene zitierung|pour citer ce",
)
CITES = _any_of(
    # A year after a volume's number is a journal's running head.
    r"(?<!\d )[(\s,](?:19|20)\d\d[a-z]?\)[.,:]?|[a-z.][.,] (?:19|20)\d\d[a-z]?[.,:]|et al\.,?",
    r"\b(?:see|cf\.|entitled|titled|based on|published as|circulated as|the title):?",
    around=r"{}[\s\"“‘'«„]*$",
)
"""Ends the text before a title that is being cited."""
UNFINISHED = _any_of(
    r"\b(?:of|on|in|and|for|the|to|with|from|between|versus|revisiting|beyond)|,",
    r"\b(?:we|this (?:paper|note|article|study)) (?:\w+ ){0,3}"
    r"(?:extend|cite|discuss|replicate|revisit|follow|review|build|draw|use)s?(?: upon)?:?",
    around="{}$",
)
"""Ends a line whose sentence or title goes on in the next."""
GOES_ON = _any_of(
    r"(?:in|of|and|for|with|under|during|among|across|when|without|after|revisited|reconsidered)\b"
    r"(?! (?:by|presentation|publication|press))",
    r"(?:part|vol(?:ume|\.)) ?(?:\d|[ivx]+\b|two|three)(?!.*\d{4})(?!\d*\W+(?:no|issue|number)\b)",
    r"(?:ii|iii|iv)\W*$",
    around=r"[\s:,.(–—-]*(?-i:(?!In |For |With |Of |Under |After |When )){}",
)
"""Starts the text after words that are only the beginning of another title."""
LABEL = _any_of(
    r".{0,50}\b(?:title|titel|titre|t.tulo|titolo)\W+",
    r"[^:]{0,60}\d\W+",
    r"(?-i:[IVX]+)\.\s+|(?:research|original) (?:article|paper)\s+",
    r"[^:]{0,40}\b(?:paper|article|chapter|report|note|thesis)\s*[:.|–—-]\W*",
)
"""All that may stand before a title on its line."""
TITLE_ENDS = _any_of(
    r"\W*+(?:(?:\d\d?+|(?-i:[a-d]))\W*+){0,3}",
    r"\W+by .*",
    r"\s+(?:working|discussion) paper(?: no\.)? ?[\d/-]*",
)
"""All that may stand after a title on its line: the marks of footnotes, a byline, or its number."""
SUBTITLE_FOLLOWS = _any_of(r"\s*:", r"[\s?!.]*[?!.–—(-]\s*\w\w")
REFERENCE_FOLLOWS = _any_of(r"[\"”’»]?[.,][\"”’»]? \w")
"""Starts the rest of the line, in a reference that begins with its title."""
BYLINE = _any_of(
    r"(?:by|von|par|por)\b|abstract|.*\b(?:working|discussion) paper|(?:this|first) (?:version|dr)",
    r"(?:\d+ )?(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.? [\d, ]*\d{4}",
)
"""Starts a line that comes after the title."""

SLIDES = _any_of(r"\b(?:slides|presentation|talk)\b")
"""In a title, it says that the work itself is a talk."""

_COMPANIONS = (
    r"(?:(?:online|internet|web|technical|data|electronic|supplementa(?:l|ry)) )*"
    r"(?:appendi(?:x|ces)|annex|supplement)(?: [a-d1-4]\b)?",
    r"(?:online |electronic )?(?:supplementa(?:l|ry)|supporting) (?:materials?|information|data)",
    "errat(?:um|a)|corrigendum|addendum|retraction(?: notice)?|(?:author |publisher )?correction",
    "(?:an? )?(?:comments?|reply|rejoinder|response)|(?:referee|peer review) report",
    "(?:presentation )?slides|poster|press release|book review|replication (?:files|package)",
    "non-?technical summary|flyer",
)
COMPANION = _any_of(*_COMPANIONS, around=r"\W*{}(?: (?:to|for|on|of))?(?:\W+not for \w+)?\W*")
"""A whole line, beside a title, that makes the document a companion of that paper."""
DISCUSSANT = _any_of(r"\W*(?:discuss(?:ion|ed) by\b|discussant\b|comments? by\b)")
"""Starts a line under a title, on a discussion of that paper."""
APPENDIX = _any_of(r"\W*(?:online|internet|web|supplementa(?:l|ry)) appendi(?:x|ces)\W*")
"""A whole line under the authors, on a page without an abstract."""
ABOUT = _any_of(
    f"(?:{'|'.join(_COMPANIONS)}):",
    f"(?:{'|'.join(_COMPANIONS)}|discussion|review|evaluation|replication|critique|notes?|summary)"
    " (?:to|for|on|of)(?: the (?:paper|article))?:?",
    around=r"\b{}[\s\"“‘'«]*$",
)
"""Ends the text before a title that the document is only about."""
