"""Text from bytes, in whatever encoding an editor or a spreadsheet saved them."""

import codecs
import re

# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_WESTERN = "cp1252"
_CODE_PAGES = [
    *(f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1255, 1256, 1257, 932, 949, 950, 850)),
    *("gb18030", "koi8_r", "mac_roman"),
]
_SAMPLE_BYTES = 65536
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_FOREIGN_WORD = re.compile(rb"[\x40-\x7e]{0,40}[\x80-\xff][\x40-\xff]{0,200}")
# Accents stand among plain letters and signs stand apart. Another script, read as Western, does neither.
_NOT_WESTERN = re.compile(r"[À-ÿ]{4}|[^\x00-\x7f\xa0]{3}(?<![À-ÿ]{3})|[^\W\d][£¥¹³¼-¾ƒ†‡ˆ‰˜¦¨¯¸][^\W\d]")


def decode_text(data: bytes) -> str:
    """The text of a whole file, without its byte-order mark. Raises ValueError."""
    encoding = wide_or_marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"it begins as {encoding.upper()} text, but byte {error.start} is not") from None
        refuse_binary(data.decode("latin-1"))
        text = data.decode(guess_code_page(data))
    refuse_binary(text)
    return text.lstrip("\ufeff")


def wide_or_marked_encoding(head: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of UTF-16 without one."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:_SAMPLE_BYTES]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 8, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def refuse_binary(text: str) -> None:
    """Raises ValueError if `text` begins with more control characters than damage would explain."""
    sample = text[:_SAMPLE_BYTES]
    if len(_CONTROL.findall(sample)) > len(sample) / 50:
        raise ValueError("it holds binary data, not text")


def guess_code_page(data: bytes) -> str:
    """The legacy code page that decodes `data` most plausibly. Raises ValueError if none does."""
    words = b" ".join(dict.fromkeys(_FOREIGN_WORD.findall(data)))[:_SAMPLE_BYTES]
    # A few accented names are too little for statistics, which then pick a Baltic or an Arabic page.
    if _decodes(data, _WESTERN) and not _NOT_WESTERN.search(words.decode(_WESTERN)):
        return _WESTERN

    from charset_normalizer import from_bytes

    matches = from_bytes(words, cp_isolation=_CODE_PAGES, preemptive_behaviour=False)
    for encoding in [*(match.encoding for match in matches), _WESTERN]:
        if _decodes(data, encoding):
            return encoding
    raise ValueError("its text is in no known encoding; save it as UTF-8")


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
