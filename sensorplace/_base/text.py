"""Reading a user's file, and finding its encoding."""

import codecs
import os
import re
from pathlib import Path

from sensorplace._base.errors import InputError, input_error
from sensorplace._base.frames import Frame, TableFile
from sensorplace._base.limits import MAX_FILE_BYTES

FilePath = str | os.PathLike[str]
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
LEGACY_ENCODINGS = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950")


def read_bytes(path: TableFile) -> bytes:
    if isinstance(path, Frame):
        return path.content
    file = Path(path)
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Give the path of a file.")
        if (size := file.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path} has {size / 1e6:,.0f} MB, more than the limit of {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                "Remove what the job does not need, such as comments and vertices."
            )
        return file.read_bytes()
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def is_file(path: str | os.PathLike[str]) -> bool:
    """Whether text that may be something else, such as a long list of names, is the path of a file."""
    try:
        return Path(path).exists() and not Path(path).is_dir()
    except (OSError, ValueError):
        return False


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    except LookupError:
        raise input_error("Unknown {encoding} '{}'. Try utf-8, cp1252 or cp932.", encoding) from None
    return True


def unicode_encoding(data: bytes) -> str | None:
    """The Unicode encoding that the bytes prove, or None for a legacy code page or binary data."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding if decodes(data, encoding) else None
    head = data[:2000]
    for encoding, zeros, letters in (
        ("utf-16-le", head[1::2], head[::2]),
        ("utf-16-be", head[::2], head[1::2]),
    ):
        if (
            zeros.count(0) > len(zeros) / 2
            and letters.count(0) < len(letters) / 20
            and decodes(data, encoding)
        ):
            return encoding
    return "utf-8" if decodes(data, "utf-8") else None


def guess_code_page(data: bytes) -> str:
    """Western European, unless whole words are made of high bytes, as in Cyrillic, Greek or CJK text."""
    words = re.findall(rb"[!-~]*[\x80-\xff][!-~\x80-\xff]*", data)[:2000]
    sample = b" ".join(words)
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f][\x40-\xfc]){2}", sample) and decodes(data, "cp1252"):
        return "cp1252"
    # Japanese text nearly always has kana, whose lead bytes are rare in every other code page.
    if decodes(data, "cp932") and re.search("[\u3040-\u30ff]", sample.decode("cp932", "ignore")):
        return "cp932"
    from charset_normalizer import from_bytes

    possible = [encoding for encoding in LEGACY_ENCODINGS if decodes(data, encoding)]
    best = from_bytes(sample, cp_isolation=possible).best() if possible else None
    return best.encoding if best else next(iter(possible), "latin-1")


def is_binary(text: str) -> bool:
    return re.search(r"[\x00-\x08]", text[:100_000].rstrip("\0")) is not None
