"""XML from users and servers. A document that declares a type or entities is refused before any parser sees it."""

import re

from pyglim.errors import InputError

_PROLOG = re.compile(r"(?:\s+|<\?.*?\?>|<!--.*?-->)*+", re.DOTALL)
_DECLARATION = re.compile(r"\s*<\?xml.*?\?>", re.DOTALL)
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[\da-fA-F]+);)")
_CONTROLS = bytes(set(range(32)) - set(b"\t\n\r"))


def root_name(text: str) -> str:
    """The name of the outermost element, in lower case and with no prefix; empty if the text is not XML."""
    found = re.match(r"<(?:!DOCTYPE\s+)?(?:[\w.-]+:)?([\w.-]+)", _body(text)[:200], re.IGNORECASE)
    return found[1].lower() if found else ""


def plain_xml(text: str, name: str) -> bytes:
    """A document as UTF-8, whatever encoding it declared. A stray & or control character in a name is mended."""
    if _body(text).startswith("<!"):
        raise InputError(f"{name} has a DOCTYPE, which neither QuakeML nor StationXML uses. Remove it.")
    declaration = _DECLARATION.match(text)
    return (
        _BARE_AMPERSAND.sub("&amp;", text[declaration.end() if declaration else 0 :])
        .encode()
        .translate(None, _CONTROLS)
    )


def _body(text: str) -> str:
    prolog = _PROLOG.match(text)
    return text[prolog.end() if prolog else 0 :]
