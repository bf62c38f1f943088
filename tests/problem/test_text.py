"""Text and numbers as people save and type them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssd_core.inputs.errors import InputError
from ssd_core.inputs.text import decode, parse_number, read_bytes
from tests.problem.examples import SEEDED

TEXT = "# Müller\u2019s avaliação\nn = 1\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_endings_give_the_same_text(encoding, newline):
    assert decode(TEXT.replace("\n", newline).encode(encoding), "file") == TEXT


def test_one_stray_byte_does_not_spoil_the_rest_of_a_utf_8_file():
    assert decode("试验 Müller ".encode() + "café".encode("cp1252"), "file") == "试验 Müller café"


@pytest.mark.parametrize(
    ("word", "encoding"), [("Мощность", "cp1251"), ("样本量", "gbk"), ("検出力", "cp932")]
)
def test_another_code_page_is_read_if_declared_and_never_guessed(word, encoding):
    assert word in decode(f"# coding: {encoding}\n# {word}".encode(encoding), "file")
    with pytest.raises(InputError, match=r"line 2\. Save it as UTF-8"):
        decode(f"n = 1\n# {word}".encode(encoding), "file")


@pytest.mark.parametrize(
    "content", [b"PK\x03\x04\x14\x00\xff\xfe\x81\x92\xa3", b"n = 1\x00", b"\xff\xfen\x00="]
)
def test_a_file_that_is_not_text_is_refused(content):
    with pytest.raises(InputError, match="not a text file"):
        decode(content, "file")


def test_a_folder_in_place_of_a_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="Name a file that you can open"):
        read_bytes(tmp_path, 100)


@pytest.mark.parametrize(
    ("text", "number"),
    [(" 120 ", 120), ("10\u00a0000", 10_000), ("0,05", 0.05), ("0,025", 0.025), (".5", 0.5), ("1,5", 1.5),
     ("\N{MINUS SIGN}2", -2), ("1E-3", 0.001), ("97.5 %", 0.975), ("7%", 0.07)],
)  # fmt: skip
def test_a_typed_number_is_read(text, number):
    assert repr(parse_number(text)) == repr(number)


@pytest.mark.parametrize("text", ["", "ten", "nan", "inf", "1e999", "1,000", "1.000,5", "1/2", "%"])
def test_an_ambiguous_or_unusable_number_is_refused(text):
    with pytest.raises(InputError, match="Write"):
        parse_number(text)


@SEEDED
@given(st.floats(allow_nan=False, allow_infinity=False) | st.integers())
def test_any_printed_number_is_read_back(number):
    assert parse_number(repr(number)) == number
