"""A table's bytes as blocks of whole lines."""

import codecs
from collections.abc import Iterator
from itertools import chain

from agent.encoding import guess_code_page, refuse_binary, wide_or_marked_encoding
from agent.offline.tables import limits
from agent.offline.tables.origin import Origin

# Marks left by joining files, the zeros that a power cut leaves in a log, and the DOS end of file.
_LITTER = "\ufeff\x00\x1a"
_BLANK = ' \t\n,;|"'


def line_blocks(origin: Origin, encoding: str | None) -> Iterator[tuple[int, str]]:
    """The number of a block's first line, and its text, in which every line ends with one line feed."""
    line, rest, after_return = 1, "", False
    blank_lines = blank_characters = 0
    for text in _decoded(origin, encoding):
        if after_return:
            text = text.removeprefix("\n")
        after_return = text.endswith("\r")
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        for litter in _LITTER:
            text = text.replace(litter, "")
        if len(rest) + len(text.partition("\n")[0]) > limits.LINE_CHARACTERS:
            raise origin.error(f"the line is over the limit of {limits.LINE_CHARACTERS:,} characters", line)
        whole, line_feed, rest = (rest + text).rpartition("\n")
        if line_feed:
            # A look at the middle spares ordinary blocks the count.
            if not whole[len(whole) // 2 :][:200].strip(_BLANK):
                lines = whole.split("\n")
                blank = [len(one) for one in lines if not one.strip(_BLANK)]
                blank_lines, blank_characters = blank_lines + len(blank), blank_characters + sum(blank)
                if blank_lines > limits.BLANK_LINES or blank_characters > limits.BLANK_CHARACTERS:
                    raise origin.error(
                        f"the blank lines are over the limit of {limits.BLANK_LINES:,},"
                        f" or of {limits.BLANK_CHARACTERS:,} characters",
                        line,
                    )
            yield line, whole + "\n"
            line += whole.count("\n") + 1
    if rest:
        yield line, rest + "\n"


def numbered_lines(origin: Origin, encoding: str | None) -> Iterator[tuple[int, str]]:
    for first, text in line_blocks(origin, encoding):
        yield from enumerate(text.split("\n")[:-1], first)


def opening(origin: Origin, encoding: str | None) -> str:
    """The first block, however long its lines are."""
    return next(_decoded(origin, encoding)).lstrip(_LITTER)


def whole_text(origin: Origin, encoding: str | None) -> str:
    parts, length = [], 0
    for text in _decoded(origin, encoding):
        parts.append(text.replace("\ufeff", ""))
        if (length := length + len(text)) > limits.DOCUMENT_CHARACTERS:
            raise origin.error(f"the JSON is over the limit of {limits.DOCUMENT_CHARACTERS:,} characters")
    return "".join(parts)


def _decoded(origin: Origin, encoding: str | None) -> Iterator[str]:
    blocks = origin.blocks()
    head = next(blocks, b"")
    encoding = wide_or_marked_encoding(head) or _checked(encoding, origin)
    try:
        refuse_binary(head.decode(encoding or "latin-1", "replace"))
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")("replace")
        for block in chain([head], blocks):
            held = decoder.getstate()[0]
            text = decoder.decode(block)
            if not encoding and not text.isascii():
                # The first foreign letters decide. Valid UTF-8 next to never comes about by chance.
                broken = text.count("\ufffd")
                encoding = "utf-8"
                if 2 * broken > len(text) - len(text.encode("ascii", "ignore")) - broken:
                    encoding = guess_code_page((held + block).rpartition(b"\n")[0] or block)
                    origin.note(f"not UTF-8, so read as {encoding}; if names look wrong, give --encoding")
                    decoder = codecs.getincrementaldecoder(encoding)("replace")
                    text = decoder.decode(held + block)
            if "\ufffd" in text:
                origin.note(f"some bytes are not {encoding}, and read as \ufffd; --encoding names another")
            yield text
        yield decoder.decode(b"", final=True)
    except ValueError as error:
        raise origin.error(f"{error}; a table is CSV, TSV, JSON Lines or xlsx, plain or gzipped") from None


def _checked(encoding: str | None, origin: Origin) -> str | None:
    try:
        b"a".decode(encoding or "utf-8", "replace")
    except (LookupError, ValueError):
        raise origin.error(f"--encoding {encoding} is not known; use a name such as cp1252") from None
    return encoding
