import random

import pytest

from archec.formats.charsets import decode, decode_stream

TEXT = "Title: Zürich’s €5 café\nAbstract: Prices and news, in a text of some length.\n"


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be"])
def test_encoding_is_recognized_without_a_mark(encoding):
    assert decode(TEXT.encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be"])
def test_mark_decides_for_text_that_starts_in_another_script(encoding):
    text = f"\ufeff{'价格与新闻' * 20} 📈\n{TEXT}"
    assert decode(text.encode(encoding)) == text


def test_bytes_that_are_not_utf_8_are_windows_1252():
    assert decode("é".encode() + b" \xe9\x80 \x81 \xed\xa0\x80 \xc3") == "é é€ \x81 í\xa0€ Ã"


def test_wrong_utf_16_mark_is_dropped():
    text = "Template-Type: ReDIF-Paper 1.0\n" + TEXT
    assert decode(b"\xff\xfe" + text.encode()) == text


@pytest.mark.parametrize("first", ["utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("second", ["utf-8", "utf-16-le", "utf-16-be"])
def test_encoding_may_change_where_files_were_joined_wherever_a_chunk_ends(first, second):
    text = f"\ufeff{TEXT}"
    data = text.encode(first) + text.encode(second)
    for cut in range(len(data)):
        assert "".join(decode_stream([data[:cut], data[cut:]])) == text * 2


def test_joint_after_a_run_of_zeros_ends_the_line_wherever_a_chunk_ends():
    data = "\ufeffTe".encode("utf-16-le") + bytes(200) + b"Template-Type:" + bytes(80)
    for cut in range(len(data)):
        assert "".join(decode_stream([data[:cut], data[cut:]])) == "\ufeffTe\nTemplate-Type:"


def test_any_bytes_give_valid_text_without_zeros():
    pieces = [b"\0", b"\xff\xfe", b"\xfe\xff", b"a\0" * 6, b"\xd8", b"\xdc", b"\xed\xb2\x80", b"a"]
    for seed in range(500):
        text = decode(b"".join(random.Random(seed).choices(pieces, k=30)))
        assert b"\0" not in text.encode()
