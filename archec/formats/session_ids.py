"""Recognize a link again although the session id or the signature in it has changed.

Nothing is ever stripped from a link, since what looks like a token may be the file's identity.
Two links are only compared, and only where one page gave both.
"""

import re
from collections.abc import Sequence

# Parameters that never name a file, whatever their value.
_SESSION_NAME = re.compile(
    r"\w*sess(?:ion)?_?(?:id|key|token)\w*|sess(?:ion)?|cfid|cftoken|oscsid|zenid|phpsid"
    r"|x-(?:amz|goog)-[\w-]+|awsaccesskeyid|googleaccessid|key-pair-id|policy|signature|hmac"
    r"|expires?|expiry|nonce|_wpnonce|_?csrf\w*|casa_token|access_token|auth_?token|__token__"
    r"|hdnts|acctoken|authentication-token|temp_url_\w+|_"
    r"|sig|token|ticket|auth|timestamp",
    re.IGNORECASE,
)
# Parameters that name a file or its version, however random their value looks.
_IDENTITY_NAME = re.compile(
    r"(?:\w*[_-]|doc|file|paper|item|article|content|object|u|uu|gu|p)?id|doc\w*|file\w*|name"
    r"|path|url|doi|handle|paper|article|item|v|ver|version\w*|rev\w*|sequence",
    re.IGNORECASE,
)
_RANDOM = re.compile(r"(?=.*\d)[\w%+=~.-]{16,}|(?=.*\d)(?=.*[A-Za-z])[A-Za-z0-9]{8,}")
# Of eight random letters and digits, one string in four has no digit. Its capitals show it.
_SCRAMBLED = re.compile(r"(?=[A-Za-z]{8,64}\Z)(?=(?:.*?[a-z][A-Z]){2})(?!.*[a-z]{4}).*")
_UNIX_TIME = re.compile(r"[12]\d{9}(?:\d{3})?")
_WORDS = re.compile(r"[a-z]{4,}[_.-]|[_.-][a-z]{3,}(?![A-Za-z0-9])", re.IGNORECASE)
_UUID = re.compile(r"[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}", re.IGNORECASE)
_PATH_SESSION = re.compile(r";\w*(?:sess(?:ion)?_?id|sid)=[^/;?]*|/\((?:[A-Z]\(\w+\))+\)", re.I)
_MIN_PATH_TOKEN = 16


def same_link(first: str, second: str) -> bool:
    """Whether two URLs in normal form differ at most by a session id or a signature."""
    return first == second or _lasting_parts(first) == _lasting_parts(second)


def has_token(url: str) -> bool:
    """Whether a URL in normal form has a part that may be a session id or a signature."""
    address, _, query = url.partition("?")
    parameters = sorted(filter(None, re.split("[&;]", query)))
    return _lasting_parts(url) != (address.split("/"), parameters)


def identify(fresh: Sequence[str], known: Sequence[str]) -> list[str]:
    """Give each of a page's `fresh` links its id: the `known` link that it renews, or itself.

    Where several links differ only in their tokens, they are paired in order, and only if there
    are as many as before.
    """
    ids = {}
    renewed = [link for link in dict.fromkeys(fresh) if link not in known]
    vanished = [link for link in dict.fromkeys(known) if link not in fresh]
    for link in renewed:
        rivals = [other for other in renewed if same_link(link, other)]
        matches = [other for other in vanished if same_link(link, other)]
        if len(rivals) == len(matches):
            ids[link] = matches[rivals.index(link)]
    return [ids.get(link, link) for link in fresh]


def _lasting_parts(url: str) -> tuple[list[str], list[str]]:
    """The segments and the parameters of a URL, without those that may be tokens."""
    address, _, query = url.partition("?")
    *folders, name = _PATH_SESSION.sub("", address).split("/")
    # Before a name such as "download", a random segment is what tells one file from another.
    if "." in name:
        folders[3:] = ["*" if _is_path_token(folder) else folder for folder in folders[3:]]
    parameters = [part for part in re.split("[&;]", query) if part and not _is_token(part)]
    return [*folders, name], sorted(parameters)


def _is_token(parameter: str) -> bool:
    name, has_value, value = parameter.partition("=")
    if not has_value:
        return _looks_random(name)
    if _SESSION_NAME.fullmatch(name):
        return True
    if name.lower() in ("sid", "se", "st", "exp", "ts"):
        # These are as often a series' or a section's number.
        return len(value) >= 6
    return not _IDENTITY_NAME.fullmatch(name) and _looks_random(value)


def _is_path_token(segment: str) -> bool:
    is_long = len(segment) >= _MIN_PATH_TOKEN or _UNIX_TIME.fullmatch(segment)
    return bool(is_long) and _looks_random(segment) and not _UUID.fullmatch(segment)


def _looks_random(text: str) -> bool:
    if any(form.fullmatch(text) for form in (_UNIX_TIME, _UUID, _SCRAMBLED)):
        return True
    return bool(_RANDOM.fullmatch(text)) and (len(text) >= 40 or not _WORDS.search(text))
