"""Reading users' files as text."""

import codecs
import os
from pathlib import Path

from stiffscope.errors import StiffscopeError

FilePath = str | os.PathLike[str]

_HEAD_BYTES = 4096  # enough to tell UTF-16 by its zero bytes
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def checked_path(path: object, what: str = "A path") -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise StiffscopeError(f"{what} must be a str or a Path, not {type(path).__name__}.")
    return Path(path)


def read_bytes(path: FilePath, limit: int) -> bytes:
    """A file's content. One of more than `limit` bytes is refused unread."""
    try:
        with checked_path(path).open("rb") as file:
            size = os.fstat(file.fileno()).st_size  # 0 for a pipe
            content = b"" if size > limit else file.read(size or limit + 1)
    except (OSError, ValueError, TypeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StiffscopeError(f"Cannot read {path}: {reason}.") from None
    if max(size, len(content)) > limit:
        raise StiffscopeError(f"{Path(path).name} is larger than the limit of {limit / 1e6:g} MB.")
    return content


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or else Windows-1252, and make every line end in \\n."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    head = content[:_HEAD_BYTES]
    if encoding is None and head.count(0) > len(head) / 4:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise StiffscopeError("The file is not text, or its end is cut off.") from None
        text = content.decode("cp1252", errors="replace")
    if "\0" in text:
        raise StiffscopeError("The file is not text. Save or export it as plain text or CSV.")
    return plain_lines(text)


def encoding_is_guessed(content: bytes) -> bool:
    """Whether `decode` has to fall back on Windows-1252."""
    return (
        b"\0" not in content[:_HEAD_BYTES] and content.decode(errors="ignore").encode() != content
    )


def plain_lines(text: str) -> str:
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
