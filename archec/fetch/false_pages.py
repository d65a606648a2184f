"""Recognize a page that came in place of a document: a wall, an error or a parked domain.

A paper can be called "Error correction" or "Access denied", and its page can have a login box.
So a telling title must be all of the title but for the site's name, and telling words in the text
count only on a page that says little else.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from archec.fetch.response import printable
from archec.formats.html import Page
from archec.formats.titles import squash
from archec.model.outcomes import Hop, Outcome

TERSE = 300
"""The most characters that a bare message has."""
SHORT = 1500
"""The most characters that a message has with a site's menus around it."""
_LONG_TITLE = 25
_TITLE_START = 40


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


_CHALLENGE_CODE = re.compile(
    rb"_cf_chl_opt|cf-browser-verification|anubis_challenge|captcha-delivery\.com|px-captcha"
    rb"|Incapsula incident|_Incapsula_Resource\?[^\"]{0,40}xinfo|gokuProps|sucuri_cloudproxy_js"
    rb"|/\.well-known/sgcaptcha|bm-verify|ddos-guard/js-challenge|/_fs-ch-"
)
_CAPTCHA_WIDGET = re.compile(rb"g-recaptcha|h-captcha|cf-turnstile")
_CHALLENGE_TITLE = _any_of(
    r"just a moment|one moment,? please|attention required|(?:human|bot) verification",
    r"(?:security|bot|robot|browser) check|client challenge|captcha|ddos-guard",
    r"pardon our interruption|request rejected|radware .*captcha|checking your browser.*",
    r"(?:are you|making sure you.re not) a (?:ro)?bot|are you (?:a )?human",
)
_CHALLENGE_TEXT = _any_of(
    r"(?:verify|verifying|confirm|prove) (?:that )?you(?: are|.re) "
    r"(?:a human|human|not a (?:ro)?bot)",
    r"checking (?:your browser|if the site connection is secure)|unusual traffic from your",
    r"enable javascript and cookies to continue|complete the (?:security check|captcha)",
)
_LOGIN_TITLE = _any_of(
    r"(?:please |user |member |institutional |web |shibboleth |cas )?(?:log|sign)[ -]?(?:in|on)"
    r"(?: (?:required|page|service|to .{1,50}))?",
    r"single sign-on|(?:authentication|authorization|subscription) required",
    r"central authentication service|anmeld(?:en|ung)|connexion|iniciar sesi.n",
)
_LOGIN_TEXT = _any_of(
    r"(?:must|need to|have to|please) (?:be )?(?:log|sign)(?:ged|ed)?[ -]?(?:in|on)\b",
    r"(?:log|sign)[ -]?in to (?:continue|view|access|download|read)",
)
_LOGIN_URL = _any_of(r"[/.](?:log-?[io]n|sign[_-]?in|sso|idp|wayf|saml2?|shibboleth|auth)\b")
_PARKED = _any_of(
    r"domain(?: name)?(?: \S+)? (?:is|may be) (?:for sale|parked|available for (?:sale|purchase))",
    r"\w\.[a-z]{2,10} (?:is|may be) for sale|buy this domain|domain(?: name)? (?:has )?expired",
    r"(?:page|domain) is parked|parked (?:free|domain)|diese domain (?:kaufen|steht zum verkauf)",
    r"account has been suspended",
)
_ERROR_TITLE = _any_of(
    r"(?:oops\W+|sorry\W+)?(?:http )?(?:error\W*)?(?:[45]\d\d\W*)?(?:error\W*)?"
    r"(?:(?:(?:the|this|that) )?(?:page|file|document|object|item|resource|doi|content|article) )?"
    r"(?:(?:was |is )?not found|(?:cannot|can.t|could not) be found|(?:does not|doesn.t) exist"
    r"|(?:is )?(?:no longer |not |un)available)(?:\W+(?:error\W*)?404)?",
    r"(?:http )?(?:error\W*)?(?:40[034]|410|50[0234])(?:\W*error)?(?: page)?",
    r"(?:[45]\d\d\W*)?(?:(?:internal )?(?:server |database |runtime |application )?error(?: page)?"
    r"|forbidden|access denied|bad (?:request|gateway)|service (?:temporarily )?unavailable)",
    r"an error (?:has )?occurred|(?:site )?(?:under|down for) (?:maintenance|construction)",
    r"(?:site )?maintenance|welcome to nginx|apache2? .*(?:default|test) page|it works",
    r"iis windows server|seite nicht gefunden|page (?:non trouv.e|introuvable)",
    r"p.gina n(?:o|.o) encontrada|pagina non trovata|страница не найдена",
    r"cookies? (?:required|disabled)",
)
ERROR_TEXT = _any_of(
    r"\b(?:page|file|document|url|resource|paper|item|object)\b[^.]{0,60}?(?:not (?:be )?found"
    r"|cannot be found|no longer (?:available|exists)|does not exist|has been (?:removed|deleted))",
    r"^\W*(?:404|not found|error|forbidden)\W*(?:$|:|not found)|\b404 not found|error 404",
    r"internal server error|fatal error|an error (?:has )?occurred|no such (?:file|key)",
    r"error establishing a database|(?:could not|unable to) connect to|access (?:is )?denied",
    r"temporarily unavailable|down for maintenance|no input file specified",
    r'^\{\s*"errors?"|<Error>\s*<Code>',
)
_TITLE_PARTS = re.compile(r"\s+[-|–—·»]\s+|\s*\|\s*|\s+::\s+")
_FRONT_PAGE = _any_of(
    r"[^/]+//[^/]+/(?:(?:en|de|fr|es)/?)?(?:(?:index|default|home)(?:\.(?!pdf)\w+)?/?)?"
)


def recognize(
    page: Page, data: bytes, hops: Sequence[Hop], expects_pdf: bool
) -> tuple[Outcome, str] | None:
    """The outcome and the reason if `page`, made of `data`, only stands in for the document."""
    moved = hops[-1].url != hops[0].url
    if _is_challenge(page, data):
        return Outcome.CHALLENGE, f"a check for robots came in its place{named(page)}"
    if _wants_login(page, moved and bool(_LOGIN_URL.search(hops[-1].url.partition("?")[0]))):
        return Outcome.LOGIN, f"a login page came in its place{named(page)}"
    if _PARKED.search(page.text if len(page.text) < 2 * SHORT else page.title):
        return Outcome.SUSPECT, f"the domain is parked{named(page)}"
    # Where a PDF is expected, a somewhat longer page is still only a message.
    terse = len(page.text) < (2 * TERSE if expects_pdf else TERSE)
    is_error = _titled(page, _ERROR_TITLE) or (terse and ERROR_TEXT.search(page.text))
    if is_error and not page.refresh:
        return Outcome.SUSPECT, f"an error page came in its place{named(page)}"
    if moved and _FRONT_PAGE.fullmatch(hops[-1].url) and _is_deep(hops[0].url, expects_pdf):
        return Outcome.SUSPECT, f"it leads to the site's front page{named(page)}"
    return None


def presents_paper(page: Page, titles: Sequence[str], hops: Sequence[Hop]) -> bool:
    """Whether a page that `recognize` took for a stand-in is a paper's own page after all.

    It must be headed by one of the paper's `titles`, or show the start of a long one above an
    abstract. A site's protective script, a hidden message or words in the abstract then count for
    nothing. A wall may name the paper too, so what the page says besides is judged again.
    """
    titles = [title for title in titles if squash(title)]
    in_title, in_heading = (
        any(squash(title) in squash(caption) for title in titles)
        for caption in (page.title, page.heading)
    )
    text = page.text
    for title in titles:
        text = text.replace(title, "")
    # Without an abstract, a page called "Access denied" is what it says, whatever the paper's name.
    has_abstract = len(text) >= TERSE
    starts = (title[:_TITLE_START].casefold() for title in titles if len(title) > _LONG_TITLE)
    in_text = has_abstract and any(start in page.text.casefold() for start in starts)
    if not (in_title or in_heading or in_text):
        return False
    rest = replace(
        page,
        text=_PARKED.sub("", text) if has_abstract else text,
        title="" if in_title and has_abstract else page.title,
        heading="" if has_abstract and (in_title or in_heading) else page.heading,
    )
    return recognize(rest, b"", hops, expects_pdf=True) is None


def explains_refusal(page: Page, data: bytes) -> bool:
    """Whether the page of an error status is a check for robots.

    Here a captcha's widget is enough. On an ordinary page it may guard only a comment form.
    """
    has_widget = len(page.text) < SHORT and _CAPTCHA_WIDGET.search(data)
    return bool(has_widget) or _is_challenge(page, data)


def _is_challenge(page: Page, data: bytes) -> bool:
    return len(page.text) < 2 * SHORT and bool(
        _CHALLENGE_CODE.search(data)
        or _titled(page, _CHALLENGE_TITLE)
        or (len(page.text) < 2 * TERSE and _CHALLENGE_TEXT.search(page.text))
    )


def _wants_login(page: Page, sent_to_login: bool) -> bool:
    if _titled(page, _LOGIN_TITLE, heading=len(page.text) < TERSE):
        return page.asks_password or len(page.text) < SHORT
    if sent_to_login:
        return page.asks_password or len(page.text) < SHORT
    if page.asks_password and len(page.text) < TERSE:
        return len(page.text) < TERSE / 3 or bool(_LOGIN_TEXT.search(page.text))
    return False


def _titled(page: Page, pattern: re.Pattern[str], heading: bool = True) -> bool:
    """Whether `pattern` is all of the title or the heading, but for the site's name."""
    captions = (page.title, page.heading) if heading else (page.title,)
    parts = (part for caption in captions for part in _TITLE_PARTS.split(caption[:TERSE]))
    return any(pattern.fullmatch(part.strip(" .!?…")) for part in parts)


def _is_deep(url: str, expected: bool) -> bool:
    """Whether a URL names more than a site. A DOI may be meant to lead to a project's site."""
    return not _FRONT_PAGE.fullmatch(url) and (expected or "//doi.org/" not in url)


def named(page: Page) -> str:
    """The page's title, as the end of a reason."""
    return f': "{printable(page.title[:80])}"' if page.title else ""
