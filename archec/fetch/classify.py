"""Whether a successful answer is the document, a page that leads to it, or something else.

A paper can be called "Error correction" or "Access denied", and its page can have a login box.
So a telling title must be all of the title but for the site's name, and telling words in the text
count only on a page that says little else.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from archec.fetch.download import read_body
from archec.fetch.jobs import Body, Job
from archec.fetch.response import header, printable
from archec.formats.charsets import decode
from archec.formats.html import SURVEY_SIZE, Page, refresh_target, survey
from archec.formats.media import extension
from archec.model.media import Media
from archec.model.outcomes import Hop, Outcome

_TERSE = 300
_SHORT = 1500
_MESSAGES = (Media.HTML, Media.TEXT)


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
_ERROR_TEXT = _any_of(
    r"\b(?:page|file|document|url|resource|paper|item|object)\b[^.]{0,60}?(?:not (?:be )?found"
    r"|cannot be found|no longer (?:available|exists)|does not exist|has been (?:removed|deleted))",
    r"^\W*(?:404|not found|error|forbidden)\W*(?:$|:|not found)|\b404 not found|error 404",
    r"internal server error|fatal error|an error (?:has )?occurred|no such (?:file|key)",
    r"error establishing a database|(?:could not|unable to) connect to|access (?:is )?denied",
    r"temporarily unavailable|down for maintenance|no input file specified",
    r'^\{\s*"errors?"|<Error>\s*<Code>',
)
_TITLE_PARTS = re.compile(r"\s+[-|–—·»]\s+|\s*\|\s*|\s+::\s+")
_FRONT_PAGE = _any_of(r"[^/]+//[^/]+/(?:(?:en|de|fr|es)/?)?(?:(?:index|default|home)(?:\.\w+)?/?)?")


@dataclass(frozen=True, slots=True)
class Verdict:
    outcome: Outcome = Outcome.OK
    reason: str = ""
    link: str = ""
    """As written."""


def judge(job: Job, hops: Sequence[Hop], body: Body) -> Verdict:
    verdict = _judge_content(job, hops, body)
    if verdict.outcome is Outcome.OK and hops[-1].status == 202 and body.media in _MESSAGES:
        return Verdict(Outcome.SUSPECT, "HTTP 202: the file is not ready", verdict.link)
    return verdict


def is_challenge(hop: Hop, body: Body | None) -> bool:
    """Whether an answer with an error status is a check for robots."""
    if _declares_challenge(hop):
        return True
    data = read_body(body, SURVEY_SIZE) if body and body.media is Media.HTML else b""
    page = survey(data, hop.url)
    return _challenges(page, data) or bool(len(page.text) < _SHORT and _CAPTCHA_WIDGET.search(data))


def _judge_content(job: Job, hops: Sequence[Hop], body: Body) -> Verdict:
    hop = hops[-1]
    if _declares_challenge(hop):
        return Verdict(Outcome.CHALLENGE, "a check for robots came in its place")
    if not body.size:
        return _suspect("the answer is empty")
    if body.media is Media.PDF:
        return Verdict()
    data = read_body(body, SURVEY_SIZE)
    if body.media is not Media.HTML:
        return _judge_file(job, body, data)
    page = survey(data, hop.url, header(hop, "content-type"))
    if not page.document and (verdict := _stand_in(job, hops, page, data)):
        return verdict
    link = page.document or page.refresh or refresh_target(header(hop, "refresh"), hop.url)
    if job.held not in (None, Media.HTML):
        return Verdict(Outcome.SUSPECT, f"a web page came in place of the file{_named(page)}", link)
    if not (link or page.text or page.embeds):
        return _suspect("the page is blank, or needs JavaScript")
    return Verdict(link=link)


def _judge_file(job: Job, body: Body, data: bytes) -> Verdict:
    if body.size == len(data) and not data.strip(b"\0 \t\r\n\xef\xbb\xbf"):
        return _suspect("the answer is blank")
    if body.media is Media.TEXT:
        text = " ".join(decode(data[: 2 * _SHORT]).split())
        if job.held in (Media.PDF, Media.OTHER) or (
            len(text) < _TERSE and _ERROR_TEXT.search(text)
        ):
            return _suspect(f'a message came in place of the file: "{printable(text[:80])}"')
    elif job.held is Media.PDF and extension(data, body.media, "") in (".gif", ".png", ".jpg"):
        return _suspect("a picture came in place of the PDF")
    return Verdict()


def _stand_in(job: Job, hops: Sequence[Hop], page: Page, data: bytes) -> Verdict | None:
    moved = hops[-1].url != hops[0].url
    if _challenges(page, data):
        return Verdict(Outcome.CHALLENGE, f"a check for robots came in its place{_named(page)}")
    if _wants_login(page, moved and bool(_LOGIN_URL.search(hops[-1].url.partition("?")[0]))):
        return Verdict(Outcome.LOGIN, f"a login page came in its place{_named(page)}")
    if _PARKED.search(page.text if len(page.text) < 2 * _SHORT else page.title):
        return _suspect(f"the domain is parked{_named(page)}")
    # Where a document is expected, a somewhat longer page is still only a message.
    expected = "pdf" in job.format.lower() or job.url.lower().endswith(".pdf")
    terse = len(page.text) < (2 * _TERSE if expected else _TERSE)
    if not page.refresh and (
        _titled(page, _ERROR_TITLE) or (terse and _ERROR_TEXT.search(page.text))
    ):
        return _suspect(f"an error page came in its place{_named(page)}")
    if moved and _FRONT_PAGE.fullmatch(hops[-1].url) and _is_deep(hops[0].url, expected):
        return _suspect(f"it leads to the site's front page{_named(page)}")
    return None


def _declares_challenge(hop: Hop) -> bool:
    return bool(header(hop, "cf-mitigated") or header(hop, "x-amzn-waf-action"))


def _challenges(page: Page, data: bytes) -> bool:
    return len(page.text) < 2 * _SHORT and bool(
        _CHALLENGE_CODE.search(data)
        or _titled(page, _CHALLENGE_TITLE)
        or (len(page.text) < 2 * _TERSE and _CHALLENGE_TEXT.search(page.text))
    )


def _wants_login(page: Page, sent_to_login: bool) -> bool:
    if _titled(page, _LOGIN_TITLE, heading=len(page.text) < _TERSE):
        return page.asks_password or len(page.text) < _SHORT
    if sent_to_login:
        return page.asks_password or len(page.text) < _SHORT
    if page.asks_password and len(page.text) < _TERSE:
        return len(page.text) < _TERSE / 3 or bool(_LOGIN_TEXT.search(page.text))
    return False


def _titled(page: Page, pattern: re.Pattern[str], heading: bool = True) -> bool:
    captions = (page.title, page.heading) if heading else (page.title,)
    parts = (part for caption in captions for part in _TITLE_PARTS.split(caption[:_TERSE]))
    return any(pattern.fullmatch(part.strip(" .!?…")) for part in parts)


def _is_deep(url: str, expected: bool) -> bool:
    """A project's own site may be where its short link, or its DOI, is meant to lead."""
    return not _FRONT_PAGE.fullmatch(url) and (expected or "//doi.org/" not in url)


def _named(page: Page) -> str:
    return f': "{printable(page.title[:80])}"' if page.title else ""


def _suspect(reason: str) -> Verdict:
    return Verdict(Outcome.SUSPECT, reason)
