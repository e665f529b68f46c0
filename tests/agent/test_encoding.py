import gzip
import random

import pytest

from agent.encoding import decode_text

TEXT = "items:\r\n  - name: Zürich–Genève  # 20 °C, 5 µs\r\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_unicode_with_or_without_a_mark(mark, encoding):
    assert decode_text((mark + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "utf-32"),
        (TEXT, "cp1252"),
        ("name: São João, estação", "latin-1"),
        ("name: Größe", "cp1252"),
        ("name: Москва  # основной канал связи", "cp1251"),
        ("name: Wrocław  # łącze główne, północ", "cp1250"),
        ("name: 東京  # これはメインの回線です", "cp932"),
        ("", "utf-8"),
    ],
)
def test_other_encodings(text, encoding):
    assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize("data", [gzip.compress(b"items: []"), random.Random(1).randbytes(999), bytes(99)])
def test_binary_data_is_refused(data):
    with pytest.raises(ValueError, match="binary data"):
        decode_text(data)


def test_text_that_belies_its_mark_is_refused():
    with pytest.raises(ValueError, match="begins as UTF-8 text, but byte 4"):
        decode_text(b"\xef\xbb\xbfZ\xfcrich")
