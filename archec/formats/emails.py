"""Takes e-mail addresses out of text and out of stored templates."""

import re

from archec.formats import registry, xml

HIDDEN = "[hidden]"

_AT = r"(?:@|%40|&#0*64;|&#x0*40;|&commat;|[ ]?[(\[{]at[)\]}][ ]?)"
_BREAK = r"(?:[ \t]{0,8}\n[ \t]{0,40})?"
_SPELT_OUT = re.compile(r"[(\[{][aA][tT][)\]}]")
_SIGN = re.compile(_AT, re.IGNORECASE)
# `figure@2x.png` is a file's name.
_DOMAIN = re.compile(
    rf"{_BREAK}(?:[\w-]{{1,63}}+\.){{1,10}}(?!(?:pdf|png|jpe?g|html?|docx?)\b)[^\W\d_][\w-]+",
    re.IGNORECASE,
)
_LOCAL = re.compile(rf"(?:[\w.+'=~-]+|\{{[^{{}}]+\}}|\"[^\"\n]+\"){_BREAK}\Z")
_LONGEST_LOCAL = 120
# Such a field may spell its address in any way, and go on over several lines.
_FIELD = re.compile(
    r"^([ \t#]{0,80}[\w-]{0,80}e-?mail[\w-]{0,80}[ \t]{0,80}:)[^\n]*"
    r"(?:\n(?![ \t]{0,80}[A-Za-z][\w-]{0,80}[ \t]{0,80}:)(?!#)[^\n]+)*",
    re.IGNORECASE | re.MULTILINE,
)


def hide(text: str) -> str:
    """Replace all that looks like an address, in a time that is linear in the text's length."""
    if not may_have_one(text):
        return text
    kept, done = [], 0
    for sign in _SIGN.finditer(text):
        if sign.start() < done or not (domain := _DOMAIN.match(text, sign.end())):
            continue
        if local := _LOCAL.search(text, max(done, sign.start() - _LONGEST_LOCAL), sign.start()):
            kept += [text[done : local.start()], HIDDEN]
            done = domain.end()
    return "".join([*kept, text[done:]])


def may_have_one(text: str) -> bool:
    """Tell quickly whether `hide` could find an address in a text. Most texts have none."""
    if "@" in text or "&" in text or "%" in text:
        return True
    return ("(" in text or "[" in text or "{" in text) and _SPELT_OUT.search(text) is not None


def blank(element: xml.Element) -> None:
    """Hide all that an element says."""
    tail = element.tail
    element.clear()
    element.text, element.tail = HIDDEN, tail


def hide_in_template(text: str) -> str:
    """Hide the e-mail fields of a stored template of any format, and any other address in it."""
    if registry.is_redif(text):
        return hide(_FIELD.sub(rf"\1 {HIDDEN}", text) if "mail" in text.lower() else text)
    root, _ = xml.parse(text)
    for element in list(root.iter()):
        if "email" in xml.name(element).lower():
            blank(element)
        element.text = element.text and hide(element.text)
        element.tail = element.tail and hide(element.tail)
        for name, value in element.items():
            element.set(name, hide(str(value)))
    return xml.write(root)
