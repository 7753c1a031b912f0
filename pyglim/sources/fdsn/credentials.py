"""Passwords and tokens, from the environment or netrc. They stay in the process that speaks HTTP."""

import base64
import json
import logging
import netrc
import os
import re
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from pyglim.errors import InputError

log = logging.getLogger(__name__)
_BEARER = re.compile(r"[\w.~+/-]+=*", re.ASCII)  # RFC 6750
_JWT = re.compile(r"[\w-]+\.([\w-]+=*)\.[\w=-]*", re.ASCII)
_KIND_CLAIMS = ("typ", "type", "token_type", "token_use")  # where issuers say what a token is for


@dataclass(frozen=True)
class Credentials:
    """A user and a password, a token that the centre exchanges for them, or one that goes with each request."""

    user: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    token: bytes = field(default=b"", repr=False)
    bearer: str = field(default="", repr=False)
    variable: str = ""  # the one that gave the token

    @property
    def expired(self) -> bool:
        """Whether the bearer token says that its time is over."""
        until = _claims(self.bearer).get("exp")
        return isinstance(until, int | float) and until < time.time()

    def renewed(self) -> "Credentials":
        """With the token that its file holds now, since a long download outlasts an access token."""
        try:
            return _token(self.variable) if self.bearer else self
        except InputError:  # the file may be half written
            return self


def variable_prefix(centre: str) -> str:
    """The start of the names of a centre's environment variables. A centre given as a URL goes by its host."""
    return "PYGLIM_" + re.sub("[^A-Z0-9]", "_", (urlsplit(centre).netloc or centre).upper())


def find_credentials(centre: str, url: str) -> Credentials | None:
    """Those for a centre whose waveforms are at this URL."""
    prefix = variable_prefix(centre)
    token, user, password = (os.environ.get(f"{prefix}_{name}") for name in ("TOKEN", "USER", "PASSWORD"))
    if token:
        return _token(f"{prefix}_TOKEN")
    if user and password:
        return Credentials(user, password)
    if user or password:
        raise InputError(f"{prefix}_USER and {prefix}_PASSWORD go together. Set both, or neither.")
    return _from_netrc(urlsplit(url).hostname or "")


def _token(variable: str) -> Credentials:
    """The token in a variable, or in the file that it names. No message quotes either."""
    content = _content(variable)
    text = content.decode("utf-8-sig", errors="replace").strip()
    if text.startswith(("{", "[")):
        return _bearer(_access_token(text, variable), variable)
    if "BEGIN PGP" not in text and (text.lower().startswith("bearer ") or _JWT.fullmatch(text)):
        return _bearer(text.split(maxsplit=1)[-1], variable)
    if re.search("refresh.?token", text, re.I) or not ("BEGIN PGP" in text or len(text.split()) == 1):
        raise InputError(f"{variable} must give one token alone, or JSON with an access_token.")
    return Credentials(token=content, variable=variable)


def _content(variable: str) -> bytes:
    value = os.environ.get(variable, "")
    if "BEGIN PGP" in value or re.match(r"\s*(\{|eyJ|(?i:bearer ))", value):  # every JSON Web Token starts with eyJ
        return value.encode()
    try:
        return Path(os.path.expanduser(value)).read_bytes()  # noqa: PTH111 (no home is no error)
    except OSError as error:
        raise InputError(
            f"{variable} must be a token, or the path of its file: {error.strerror}. "
            "Put 'Bearer ' before an access token that does not start with eyJ."
        ) from None


def _access_token(text: str, variable: str) -> str:
    """From the JSON that a login saves. The refresh token beside it would buy new ones, and stays where it is."""
    try:
        token = json.loads(text)["access_token"]
    except (ValueError, LookupError, TypeError):
        token = None
    if not isinstance(token, str):
        raise InputError(f"{variable} gives no JSON with an access_token. Log in again, as with `eas2cli login`.")
    return token.strip()


def _bearer(token: str, variable: str) -> Credentials:
    if not _BEARER.fullmatch(token):
        raise InputError(f"{variable} gives an access token that is empty or has stray characters. Copy it again.")
    claims = _claims(token)
    if any(re.search("refresh|offline", str(claims.get(name)), re.I) for name in _KIND_CLAIMS):
        raise InputError(f"{variable} gives a refresh token, which is never sent. Give the access token.")
    return Credentials(bearer=token, variable=variable)


def _claims(token: str) -> dict[str, Any]:
    """What a JSON Web Token says of itself. Other tokens say nothing."""
    parts = _JWT.fullmatch(token)
    try:
        claims = json.loads(base64.urlsafe_b64decode(f"{parts[1]}==")) if parts else {}
    except ValueError:
        return {}
    return claims if isinstance(claims, dict) else {}


def _from_netrc(host: str) -> Credentials | None:
    path = Path(os.environ.get("NETRC") or os.path.expanduser("~/.netrc"))  # noqa: PTH111 (no home is no error)
    try:
        # Only the host's own entry counts: a `default` one would go to every centre.
        user, _, password = netrc.netrc(path).hosts.get(host, ("", "", ""))
    except FileNotFoundError:
        return None
    except (netrc.NetrcParseError, OSError, UnicodeError):  # the message may quote a password
        log.warning("%s cannot be read as a netrc file, so %s is asked for open data only.", path, host)
        return None
    return Credentials(user, password) if user and password else None
