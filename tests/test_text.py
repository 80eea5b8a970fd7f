"""Bytes to text, wherever in a file the first sign of its encoding comes."""

import io

import pytest

from exhaustd.instruments import read_text

ROW = "12.5,8.25,Sample\n"


def text_of(data, encoding=None):
    return "".join(read_text(io.BytesIO(data), encoding))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("place", [0, 65_535, 200_000])
def test_the_first_umlaut_may_come_anywhere(encoding, place):
    text = (ROW * 12_000)[:place] + "Übergang bei 20 °C für 3 €\n" + ROW * 9
    assert text_of(text.replace("\n", "\r\n" if place < 9 else "\n").encode(encoding)) == text


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("damage", [bytes(5001), b"1"])
def test_a_power_cut_does_not_spoil_what_is_before_it(encoding, damage):
    text = "t,T [°C],State\n" + ROW * 40
    assert text_of(text.encode(encoding) + damage).startswith(text)


@pytest.mark.parametrize("text", ["\x02 1.2\x03\n" * 99, "#=" * 400, 'a="λ CO₂"', "時間,Время\n"])
def test_text_that_is_no_prose(text):
    assert text_of(text.encode()) == text


def test_a_mark_overrules_the_stated_encoding():
    for saved in ("cp1251", "utf-8-sig", "utf-16"):
        assert text_of("Время,CO2\n".encode(saved), "cp1251") == "Время,CO2\n"


def test_a_file_that_mixes_encodings_is_read_as_the_stated_one():
    mixed = "T [°C]\n".encode() + "Spülen\n".encode("cp1252")
    assert text_of(mixed, "utf-8") == "T [°C]\nSp\ufffdlen\n"


def test_a_long_plain_start_may_be_followed_by_unicode():
    text = ROW * 70_000 + "Spülen\n"
    assert text_of(text.encode()) == text


def test_a_log_that_was_emptied_while_it_was_written():
    assert text_of(bytes(4096) + ROW.encode()).lstrip("\0") == ROW
