"""Takes credentials and query strings out of URLs."""

from __future__ import annotations

import re

SCHEME = r"[A-Za-z][A-Za-z0-9+.-]{0,30}://"
_URL = re.compile(rf"({SCHEME})(.*)", re.DOTALL)
_URL_IN_TEXT = re.compile(rf"""{SCHEME}[^\s'"<>]+""")
#: HTTP libraries also quote a request's path without its host.
_QUERY_IN_TEXT = re.compile(r"""(?<=[\w/])\?[\w.%-]+=[^\s'"<>]*""")
_HOST = re.compile(r"(\[[^\]]*\]|[^:@/?#;]*)(:\d+)?([/?#;]|$)")
#: In these, what stands before the @ names a container.
_AZURE = ("abfs", "wasb")


def _without_user(scheme: str, rest: str) -> str:
    """A password is often not escaped, so it may contain any of the characters that end a host."""
    if _HOST.match(rest) or (scheme.startswith(_AZURE) and ":" not in rest.partition("@")[0]):
        return rest
    before_query = re.sub(r"(@[^@?]*)\?[\w.%-]+=.*", r"\1", rest, flags=re.DOTALL)
    return before_query.rpartition("@")[2]


def bare_url(url: str) -> str:
    """The scheme, host and path of a URL, or of each in a chain such as `zip://a.csv::s3://b/c.zip`."""
    links = []
    for link in re.split(rf"::(?={SCHEME})", url):
        if found := _URL.fullmatch(link):
            link = found[1] + re.split(r"[?#;]", _without_user(found[1], found[2]), maxsplit=1)[0]
        links.append(link)
    return "::".join(links)


def with_bare_urls(text: str) -> str:
    if "://" in text:
        text = _URL_IN_TEXT.sub(lambda found: bare_url(found[0]), text)
    return _QUERY_IN_TEXT.sub("", text) if "?" in text else text
