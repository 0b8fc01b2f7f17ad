"""Tells whether a value names a source of data. Only a value that does is ever recorded.

No file is touched, since a stalled file system would stall the caller.
"""

from __future__ import annotations

import functools
import io
import os
import re
from pathlib import PurePath
from typing import Any

from .origins import is_user
from .urls import SCHEME, bare_url

LENGTH_LIMIT = 4096

#: The names of variables whose value is a secret, a setting, or a place to write to.
_NO_SOURCE = re.compile(
    r"secret|token(?!iz)|passw|pwd|credential|auth(?!or)|cookie|header|webhook|prox(y|ies)|storage_options"
    r"|(api|access|private|account)_?key|(^|_)(out|output|outfile|outpath|outdir|dest|destination|dst|target)s?(_|$)",
    re.IGNORECASE,
)
_PLACE = re.compile(
    r"(path|file|filename|fname|url|uri|folder|dir|directory)s?(_or_\w+)?$|^_?(fn|source|root|piece|store)$",
    re.IGNORECASE,
)
_DATA_ENDING = re.compile(
    r"""[^/\\.]\.(csv|tsv|psv|txt|log|json|jsonl|ndjson|geojson|xml|html|ya?ml|parquet|parq|pq|orc|avro|arrow
    |feather|nc4?|h5|hdf5?|he5|zarr|gri?b2?|npy|npz|pkl|pickle|mat|fits|root|tiff?|png|jpe?g|dcm|nii|wav|flac
    |mp[34]|pdf|xlsx?|shp|gpkg|sqlite3?|db|dat|bin|gz|bz2|xz|zst|lz4|zip|tar)/?$""",
    re.IGNORECASE | re.VERBOSE,
)
_CODE_OR_KEY = re.compile(r"\.(py[cx]?|so|dll|pem|key|crt|env)$|[/\\]\.(ssh|aws|netrc)\b")
_URL = re.compile(rf"(\w+::)*{SCHEME}\S")
#: A drive, or a share on a server.
_WINDOWS_ROOT = re.compile(r"[A-Za-z]:[\\/]|\\\\[\w.?-]+\\")
#: The addresses of Dask's own nodes.
_COMMS = ("tcp://", "tls://", "inproc://", "ucx://")


def may_be_source(name: str) -> bool:
    return not _NO_SOURCE.search(name)


def names_place(name: str) -> bool:
    return bool(_PLACE.search(name))


def is_plainly_source(text: str) -> bool:
    return len(text) <= LENGTH_LIMIT and bool(_URL.match(text) or _DATA_ENDING.search(text))


@functools.lru_cache(maxsize=256)
def _is_top_folder(name: str) -> bool:
    """Listing the folders would take a descriptor, and the task may have failed for lack of one."""
    return bool(name) and os.path.lexists(f"/{name}")


def _is_absolute(text: str) -> bool:
    """A secret in base64 can begin with a slash, but not with one of this machine's folders."""
    top, _, rest = text[1:].partition("/")
    return bool((text.startswith("/") and rest and _is_top_folder(top)) or _WINDOWS_ROOT.match(text))


def _from_text(text: str, name: str, is_path: bool = False) -> str | None:
    if not 0 < len(text) <= LENGTH_LIMIT or not text.isprintable() or text.startswith(_COMMS):
        return None
    if _URL.match(text):
        url, _, prose = bare_url(text).partition(" ")
        return bare_url(text) if not prose or _DATA_ENDING.search(prose) else url
    text = re.sub(r"^[^/\\]*:[^@]*@|\?[^/]*=.*", "", text)
    if _CODE_OR_KEY.search(text) or (os.path.isabs(text) and not is_user(text)):
        return None
    named = names_place(name) and not name.lower().endswith(("url", "uri"))
    is_file = _DATA_ENDING.search(text) and (named or not re.search(r"[\s@]", text))
    return text if is_path or is_file or _is_absolute(text) or (named and "/" in text[1:]) else None


def _from_file(file: Any) -> str | None:
    """Python's own files, and fsspec's."""
    if re.search("[wax]", str(getattr(file, "mode", ""))):
        return None
    path = getattr(file, "path", None) or getattr(file, "name", None)
    if not isinstance(path, (str, PurePath)) or str(path).startswith("<"):
        return None
    return _on_file_system(getattr(file, "fs", None), path)


def _on_file_system(fs: Any, path: object) -> str | None:
    protocols = getattr(fs, "protocol", "file")
    protocol = protocols if isinstance(protocols, str) else protocols[0]
    is_whole = protocol in ("file", "local") or "://" in str(path)
    return _from_text(str(path) if is_whole else f"{protocol}://{path}", "", is_path=True)


def is_file(value: object) -> bool:
    kind = type(value)
    if kind.__module__ in ("_io", "gzip") or kind.__module__.startswith("fsspec."):
        return isinstance(value, io.IOBase) or kind.__name__ == "OpenFile"
    return False


def source_in(value: Any, name: str = "") -> str | None:
    """The path or URL that one value stands for, without credentials. `name` is its variable's."""
    kind = type(value)
    if issubclass(kind, (str, PurePath)):
        return _from_text(str(value), name, kind is not str and issubclass(kind, PurePath))
    if is_file(value):
        try:
            return _from_file(value)
        except ValueError:  # a text file whose buffer was detached has no name
            return None
    if kind.__module__.startswith("pyarrow.") and kind.__name__.endswith("FileFragment"):
        return _from_text(value.path, "path")
    if kind.__module__.startswith("zarr.") and kind.__name__ == "StorePath":
        root = getattr(value.store, "root", None) or getattr(value.store, "path", None)
        fs = getattr(value.store, "fs", None)
        return _on_file_system(fs, f"{root}/{value.path}".rstrip("/")) if root else None
    return None
