"""All that is known about where pages keep their papers, as data.

To add a platform, add a line to `PLATFORMS` here, and one to that in `test_landing.py`.
A change to any rule makes the next gathering look again at every page that gave no paper.
"""

import hashlib
import re
from dataclasses import dataclass
from enum import Enum, auto


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


def _words(*patterns: str) -> re.Pattern[str]:
    """Match whole words, in a text whose words are parted by single spaces."""
    return re.compile(rf"\b(?:{'|'.join(patterns)})\b", re.IGNORECASE)


DECLARED_NAMES = (
    "citation_pdf_url",
    "bepress_citation_pdf_url",
    "wkhealth_pdf_url",
    "wkhealth_citation_pdf_url",
    "eprints.document_url",
)
"""The `meta` elements that declare a full text, in order of preference."""


class Where(Enum):
    """What a platform's pattern is searched in."""

    PAGE = auto()
    """The page's own URL."""
    LINK = auto()
    """The absolute URL of each link, frame and form."""
    SOURCE = auto()
    """The page's HTML, for what only its scripts use."""


@dataclass(frozen=True, slots=True)
class Platform:
    """A convention: where `pattern` is found, the paper may be at `paper`."""

    name: str
    where: Where
    pattern: str
    paper: str = r"\g<0>"
    """A template for `re.Match.expand`. The URL that it gives may be relative to the page."""
    marker: str = ""
    """A pattern that the HTML must have too, where the URL alone could be any site's."""


PAGE, LINK, SOURCE = Where
_DOI_VIEW = r"/doi/(?:(?:abs|full|epdf|epub|reader|pdf)/)?(10\.[^?]+?)(?:/abstract|/full)?(?:\?|$)"
_JSON_VALUE = r'(?=.{{0,600}}?"{}":\s*"(?:\\?/|\\u002F)?([^"]+)")'
_SCIENCE_DIRECT_KEYS = ("path", "pii", "pdfExtension", "md5", "pid")
_UUID = r"[0-9a-f]{8}-[0-9a-f-]{27}"

# fmt: off
PLATFORMS = (
    Platform("OJS", LINK, r"^(.*/(?:article|preprint))/view/([^/?]+/[^?]+)", r"\1/download/\2"),
    Platform("OJS", LINK, r"^.*/(?:article|preprint)/(?:viewFile|download)/[^/?]+/.+"),
    Platform("OJS", PAGE, r"^(.*/(?:article|preprint))/view/([^/?]+/[^/?]+)", r"\1/download/\2"),
    Platform("OJS", LINK, r"^(.*[?&]page=article&op=)view(&path[^&]+&path.*)", r"\1download\2"),
    Platform("OMP and OCS", LINK, r"^(.*/(?:catalog|paper))/view/(\d+/\d[^?]*)", r"\1/download/\2"),
    Platform("Wiley", LINK, r"^([^?]*\.wiley\.com)/doi/e?pdf/(10\.[^?]+)", r"\1/doi/pdfdirect/\2"),
    Platform("Wiley", PAGE, r"^([^?]*\.wiley\.com)" + _DOI_VIEW, r"\1/doi/pdfdirect/\2"),
    Platform("Atypon", LINK, r"^[^?]*/doi/pdf(?:direct|plus)?/10\..*"),
    Platform("Atypon", LINK, r"^([^?]*)/doi/(?:epdf|reader)/(10\..*)", r"\1/doi/pdf/\2"),
    Platform("Atypon", PAGE, r"^((?![^?]*\.wiley\.com)[^?]*)" + _DOI_VIEW, r"\1/doi/pdf/\2"),
    Platform("DSpace", LINK, rf"^[^?]*/bitstreams/{_UUID}/download.*"),
    Platform("DSpace", PAGE, rf"^([^?]*)/bitstreams/({_UUID})/download",
             r"\1/server/api/core/bitstreams/\2/content"),
    Platform("DSpace", LINK, r"^[^?]*/(?:bitstream|api/core/bitstreams|retrieve/[\d-]+)/.*"),
    Platform("bepress", LINK, r"^[^?]*/viewcontent\.cgi\?.*"),
    Platform("bepress", LINK, r"^[^?]*/context/[^?]*/viewcontent(?:/.*)?$"),
    Platform("Pure", LINK, r"^[^?]*/(?:portalfiles/portal|ws/files)/\d+/.*"),
    Platform("Pure", LINK, r"^[^/]*//[^/]+(?:/portal)?/files/\d{4,}/[^/]+$"),
    Platform("OSF", PAGE, r"^(https?://(?:www\.)?osf\.io)/(?:preprints/(?:\w+/)?)?"
             r"(\w{5}(?:_v\d+)?)/?(?:\?|$)", r"\1/\2/download"),
    Platform("OSF", LINK, r"^https?://osf\.io/(?:download/\w+|\w+/download)\b.*"),
    Platform("arXiv", PAGE, r"^([^?]*\barxiv\.org)/(?:abs|html)/([^?#]+)", r"\1/pdf/\2"),
    Platform("arXiv", LINK, r"^([^?]*\barxiv\.org)/(?:abs|pdf)/([^?#]+)", r"\1/pdf/\2"),
    Platform("HAL", PAGE, r"^([^?]*/[a-z][a-z-]+-\d{8}(?:v\d+)?)(?:/[a-z]{2})?/?(?:\?|$)",
             r"\1/document", marker=r"hal\.science|archives-ouvertes|\bHAL\b"),
    Platform("HAL", LINK, r"^[^?]*/[a-z][a-z-]+-\d{8}(?:v\d+)?/(?:document|file/[^?]+\.pdf)$"),
    Platform("SSRN", LINK, r"^[^?]*/Delivery\.cfm.*"),
    Platform("ScienceDirect", SOURCE,
             r'"pdfDownload":' + "".join(map(_JSON_VALUE.format, _SCIENCE_DIRECT_KEYS)),
             r"/\1/\2/\3?md5=\4&pid=\5"),
    Platform("ScienceDirect", SOURCE, r'"pdfDownload":.{0,400}?"linkToPdf":\s*"([^"]+)"', r"\1"),
    Platform("ScienceDirect", PAGE, r"^([^?]*/science/article)/(?:abs/)?(pii/\w+)/?(?:\?|$)",
             r"\1/\2/pdfft"),
    Platform("linkinghub", SOURCE, r"""name=["']redirectURL["'][^>]{0,80}?value=["']([^"']+)""",
             r"\1"),
    Platform("linkinghub", SOURCE,
             r"""value=["']([^"']{9,2000})["'][^>]{0,80}?name=["']redirectURL""", r"\1"),
    Platform("NBER", PAGE, r"^([^?]*\bnber\.org)/papers/([wth]\d+)/?(?:\?|$)",
             r"\1/system/files/working_papers/\2/\2.pdf"),
    Platform("NBER", LINK, r"^([^?]*\bnber\.org)/papers/([wth]\d+)/?(?:\?|$)",
             r"\1/system/files/working_papers/\2/\2.pdf"),
    Platform("IDEAS", SOURCE,
             r"""<input[^>]{0,80}name=["']?url\b[^>]{0,80}?value=["']((?:http|ftp)[^"']+)""", r"\1",
             marker=r"ideas\.repec\.org|/cgi-bin/get_doc\.pl"),
    Platform("EconPapers", LINK, r"/scripts/redir\.pf\?u=([^;&]+)", r"\1"),
    Platform("HighWire", LINK, r"^([^?]*\.pdf)(?:\+|%2B|-)html", r"\1"),
    Platform("IEEE", PAGE, r"^([^?]*ieeexplore\.ieee\.org)/(?:abstract/)?document/(\d+)",
             r"\1/stampPDF/getPDF.jsp?arnumber=\2"),
    Platform("JSTOR", PAGE, r"^([^?]*\bjstor\.org)/stable/([\d./]*\d)(?:\?|$)",
             r"\1/stable/pdf/\2.pdf"),
    Platform("Springer", PAGE, r"^([^?]*link\.springer\.com)/(?:article|chapter)/(10\.[^?#]+)",
             r"\1/content/pdf/\2.pdf"),
    Platform("MDPI", PAGE, r"^([^?]*\bmdpi\.com/[\dX-]{9}/\d+/\d+/\d+)(?:/html?)?/?$", r"\1/pdf"),
    Platform("OpenReview", PAGE, r"^([^?]*openreview\.net)/forum\?(id=[\w-]+)", r"\1/pdf?\2"),
    Platform("PubPub", PAGE, r"^([^?]*\.pubpub\.org/pub/[\w-]+)", r"\1/download/pdf"),
    Platform("Invenio", LINK, r"^([^?]*/records?/[\w-]+)/preview/([^?]+\.pdf)", r"\1/files/\2"),
    Platform("Invenio", LINK, r"^[^?]*/records?/[\w-]+/files/[^?]+\.pdf.*"),
    Platform("Islandora", LINK, r"^[^?]*/datastream/(?:PDF\d*|OBJ)/(?:view|download).*"),
    Platform("Plone", LINK, r"^([^?]*\.pdf)/view$", r"\1"),
    Platform("Plone", PAGE, r"^([^?]*\.pdf)/view$", r"\1"),
    Platform("CONTENTdm", PAGE, r"^([^?]*/digital)/(collection/\w+/id/\d+)", r"\1/api/\2/download"),
    Platform("Google Sites", LINK, r"^https?://www\.google\.com/url\?(?:q|url)=([^&]+\.pdf)",
             r"\1"),
    Platform("figshare", SOURCE,
             r'"(https://(?:ndownloader\.figshare\.com|[\w.]+/ndownloader)/files/\d+)"', r"\1"),
)
# fmt: on

VIEWER = _any_of(
    r"(?:viewer|pdf-?js|pdf_?view|reader|/gview|/embed|/view|/show)[^?#]{0,99}+[?#](?:[^&]*+&){0,9}?"
    r"(?:file|url|pdf|src|doc|document)=(?P<file>[^&#]+)",
    r"/ViewerJS/[^#]*#(?P<fragment>.+)",
)
"""A viewer's URL, which names the file that it shows."""
PURE_VIEWER = _any_of(r"viewer\w*\.html?\b|/gview|/ViewerJS/|docs\.google\.com")
"""One that is never the file itself, as `view.php?file=` may be."""
NOT_A_VIEWER = _any_of(
    r"youtu\.?be|vimeo|googletagmanager|doubleclick|facebook|twitter|recaptcha|disqus|addthis"
    r"|/maps\b|/ads?/|adserv|banner|widget|analytics|altmetric|cookie|consent|\.swf\b"
)

PDF_ENDING = _any_of(r"\.pdf(?:$|[?;&#/])")
PDF_IN_URL = _any_of(r"(?<![a-z])e?pdf|pdf(?![a-z])")
FILE_IN_URL = _any_of(
    r"download|descarga|full_?-?text|volltext|get_?-?(?:file|doc|paper)|attachment|bitstream",
    r"/blob\b|(?:file|doc|document)_?id=|/dl/|/-/media/|fileadmin|\.ashx",
    r"/(?:document|file|content|attach)/?(?:$|\?)|(?:view|open|show|serve)_?-?(?:file|doc)",
    r"dumpFile|securedl|/documents/\d+/\d+/|/binaries/",
    r"/files?/\d|dropbox\.com/s|drive\.google\.com/(?:file|open|uc)",
)
FILE_META = _any_of(r"pdf|full_?text_url")
"""The name of a `meta` that is no declaration, but may have the file."""
FILE_VARIABLE = _any_of(
    r"(?:pdf|download|full_?text)[_-]?(?:ur[li]|link|path|href|file|src)|DEFAULT_URL",
    r"PDFObject\.embed|getDocument",
)
"""In a script, what is given the address of the page's own file."""
NOT_A_PDF = _any_of(
    r"\.(?:zip|gz|tgz|rar|7z|docx?|xlsx?|pptx?|pp[st]|odt|rtf|csv|tsv|dta|txt|tex|ps|eps|epub|mobi|xml|json|rdf|ris|bib|enw|nbib|jpe?g|png|gif|svg|webp|tiff?|ico|mp[34]|mov|avi|wmv|css|js|exe)$",
)
"""Ends the path of a file of another kind."""

SAYS_PDF = _any_of(r"(?<![a-z])pdf|pdf(?![a-z])|acrobat")
SAYS_FULL_TEXT = _any_of(
    r"full[ _-]?(?:text|paper|article|report|version|document)|volltext|texte? int.gral",
    r"texto (?:completo|integral)|testo (?:completo|integrale)|volledige tekst|pe.ny tekst",
    r"pln. text|tam metin|teljes sz.veg|fulltext|полный текст|повний текст|全文|本文|원문|متن کامل",
    r"текст стат(?:ьи|ті)|(?:complete|entire|whole) (?:book|report|paper|thesis|document)",
    r"اصل مقاله|النص الكامل",
)
SAYS_DOWNLOAD = _any_of(
    r"download|herunterladen|t.l.charge|descarg|scarica|baixar|descarreg|pobierz|st.hnout|stiahnu",
    r"ladda ne[rd]|last ned|hent |lataa|let.lt|desc.rc|preuzmi|\b[iİ]ndir|unduh|скачать|загрузить",
    r"завантажити|λήψη|下载|下載|ダウンロード|다운로드|دانلود|دریافت فایل|تحميل|view ?/ ?open",
    r"visualizar ?/ ?abrir|ver ?/ ?abrir|voir ?/ ?ouvrir|.ffnen",
    r"\b(?:read|view|open|get|access) (?:the |this )?(?:working )?"
    r"(?:paper|report|publication|file|document)\b",
    r"^(?:working |discussion |the )?paper$|^(?:latest|current) (?:version|draft)$",
    r"^(?:accepted |author.?s? )?manuscript$|^preprint$",
    r"^(?:accepted|submitted|published|final) version\b|^draft$",
)
SAYS_DOCUMENT = _any_of(
    r"\d ?[km](?:i?b|o)\b|\bread (?:the )?(?:full|whole|complete)|\b(?:lire|consulter) l[e'’]",
    r"\b(?:leer|ler|leggi|ver) (?:el |o |il |l.)?(?:document|art[ií]|texto|testo)",
    r"(?:studie|dokument) lesen",
    r"^(?:[\w.]+ ){0,2}(?:working|discussion) paper(?: no\.?| #)? ?[\d/-]*$",
    r"^documento? de tra\w+$|^[a-z]{0,5}[ -]?[wd]p[ -]?(?:no\.? ?)?\d[\d/.-]*$",
)
"""Weaker signs: a file's size, an invitation to read, or the paper's number."""
BARE_NUMBER = _any_of(r"(?:n[or°º]\.? ?|#)?\d{1,4}(?:[/.-]\d{1,4})?")
"""A link's whole text. Beside the title, it is the paper's number in a list."""
SAYS_THE_PAPER = _any_of(
    r"^\W*(?:download|read) (?:the |this )?(?:full[ -]?text|(?:full |working )?(?:paper|article))"
    r"(?: ?\W?pdf\b.{0,15})?\W*$"
)
"""A link's whole text, when it leaves no doubt."""
SAYS_NOTHING = _words(
    r"(?:working|discussion|research|staff) papers?|papers?|arti\w+|do[ck]ument\w*|files?|texte?",
    r"publi[ck]ation|version|english|this|here|view|open|read|free|access|format|print|file|\w?bytes",
    r"adobe|acrobat|click|opens?|window|size|pages|save|final|draft|accepted|published|epub",
)
"""Words that a link to any paper may have."""
FILE_LABEL = _any_of(
    rf"\W*(?:pdf|{SAYS_FULL_TEXT.pattern}|downloads?)(?: \W?(?:pdf|url|link|file)\W?)?\W*"
)
"""The whole of a text before a link, such as the head of its row in a table."""
FILE_NOTE = _any_of(r"[(\[][^()\[\]]{0,12}\bpdf\b")
"""Starts the text after a link."""
SAYS_HERE = _any_of(r"^\W*(?:click )?(?:here|link|hier|ici|aqu[ií]|qui|здесь)\W*$")
"""A link whose meaning is in the words around it."""
SAYS_OTHER = _words(
    r"suppl(?:ement\w*)?|supporting info\w*|appendi\w+|annexe?s?|anhang|anexos?|mmc|(?:mo)?esm",
    r"flyer|brochure|leaflet|poster|slides|presentation|powerpoint|press release|newsletter",
    r"guide ?lines?|instructions?|for authors|authors? ?(?:guide|info|kit)|(?:user|style) ?guide",
    r"style ?sheet|template|call for papers|media ?(?:kit|pack)|rate ?card|price ?list",
    r"table of contents?|toc|^contents$|inhaltsverzeichnis|sommaire|(?:front|back) ?matter",
    r"masthead|editorial board|^cover$|terms (?:of (?:use|service)|(?:and )?conditions)",
    r"privacy (?:policy|notice|statement)|copyright (?:form|transfer|agreement)",
    r"(?:order|subscription|recommendation) form|^cv(?: pdf)?$|curriculum vitae",
    r"peer review (?:file|report|history)|(?:get|download) (?:adobe |acrobat )+reader",
    r"cookies? (?:policy|notice)|^fig(?:ure)?(?: pdf)?$",
)
"""In a link's words or its file's name: it is something else, unless the title says so too."""
INCLUDED = _words(
    r"(?:with|and|incl|including|includes|plus) (?:\w+ )?(?:appendi\w+|annexe?s?|supplement\w*)",
    r"(?:vol|volume|issue|no) suppl\w*",
)
"""Such words do not count here: the paper comes with its appendix, or in a supplementary issue."""
SAYS_TOOL = _words(
    r"citations?|cite|csv|bib ?tex|end ?note|ref ?works|ris|mendeley|references|figures?|table",
    r"image|statistics|metrics|permissions|reprints",
)
"""The same, but only for a link that does not say that it is a PDF."""
NEVER = _any_of(
    r"[^/]/(?:log-?(?:in|on|out)|sign-?(?:in|on|up)|sso|shibboleth|register|(?:add-?to-?)?cart"
    r"|checkout|purchase|subscribe|search|request-?(?:a-?)?copy|request-item)"
    r"(?:$|[?.;]|/(?![^?]*(?:\.pdf|download)))|show(?:Login|Cart)",
    r"^[^/]*//(?:[\w-]+\.)*(?:facebook|twitter|x|linkedin|pinterest|reddit|addthis|addtoany|adobe"
    r"|copyright|mendeley|whatsapp|apple)\.com/",
    r"^[^/]*//(?:scholar\.google\.|play\.google\.|login\.|sso\.|[^/]*/$)",
)
"""URLs that are not requested on a guess: walls, shops, social networks and front pages."""

OTHER_PART_NAME = _any_of(
    # Drupal has an "entity-reference" around any attached file.
    r"(?:^|[\s_-])(?<!has-)(?<!with-)(?:references|reference[_-]?(?:list|item)|ref-?list|refs"
    r"|bibliography|cited-?by|citing|supplement\w*|suppl|footnotes)(?:$|[\s_-])"
)
"""The `id` or `class` of an element whose links are to other works, or to supplements."""
OTHER_PART_HEADING = _any_of(
    r"references(?: cited| and notes)?|reference list|bibliogra(?:phy|phie|f.a)",
    r"(?:works|literature) cited",
    r"literatur[ae]?(?:verzeichnis)?|r[ée]f[ée]rences(?: bibliographiques)?",
    r"refer.ncias(?: bibliogr.ficas)?|kaynak.a|(?:список )?литератур[аы]|参考文献|cited by",
    r"citing articles",
    r"(?:electronic )?(?:supplementa(?:l|ry)|supporting) (?:materials?|information|files?|data)",
)
"""The whole of a heading, but for its number, over such links."""
MARGIN_NAME = _any_of(
    r"related|recommend|similar|most-?(?:read|viewed|cited)|footer|\bfoot\b|\bnav|menu"
)
"""The `id` or `class` of an element whose links are seldom to this page's paper."""
NEWS_NAME = _any_of(r"news|side-?bar|ticker|latest|upcoming|events|tweets|banner|teaser")
"""The `id` or `class` of an element whose words change while the page's paper does not."""


def _digest() -> str:
    patterns = [value.pattern for value in globals().values() if isinstance(value, re.Pattern)]
    return hashlib.sha256(repr((DECLARED_NAMES, PLATFORMS, patterns)).encode()).hexdigest()[:8]


VERSION = _digest()
"""Changes with any rule, so that nobody need remember to raise it."""
