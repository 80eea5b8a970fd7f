"""Configs as editors save them."""

import pytest

from exhaustd.config import Source, load_config
from exhaustd.system.errors import InputError

TEXT = '# 20 °C\nname = "Prüfstand"\n[fuel]\npreset = "diesel"\n'
TABLE = {"name": "Prüfstand", "fuel": {"preset": "diesel"}}


def parsed(tmp_path, raw):
    (path := tmp_path / "cell.toml").write_bytes(raw)
    return Source.read(path).parse()


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, encoding, line_end):
    assert parsed(tmp_path, TEXT.replace("\n", line_end).encode(encoding)) == TABLE


@pytest.mark.parametrize(
    "text",
    [
        TEXT.replace(" = ", "\u00a0=\u00a0"),
        TEXT.replace("[fuel]", "\ufeff[fuel]"),  # two files joined
        TEXT.replace("preset", "\u3000preset\u200b"),
        TEXT + "\x1a",
    ],
)
def test_what_cannot_be_seen_does_no_harm(tmp_path, text):
    assert parsed(tmp_path, text.encode()) == TABLE


@pytest.mark.parametrize("quote", ['"', "'", '"""', "'''"])
def test_quoted_text_keeps_its_odd_spaces(tmp_path, quote):
    text = f"# it's\nsource\u00a0= {quote}CO2\u00a0#dry{quote}"
    assert parsed(tmp_path, text.encode()) == {"source": "CO2\u00a0#dry"}


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        (f"```toml\n{TEXT}```", "backticks"),
        ("name = \u201ccell\u201d", "curly quotes"),
        ("rate_hz = 0,5", "decimal point"),
        (r'state_dir = "C:\Users\me"', "single quotes"),
        (r'state_dir = "D:\temp"', "single quotes"),  # valid TOML, with a tab in it
        (r"{\rtf1\ansi name", "plain text"),
        pytest.param("a = " + "[" * 5000, "nest", id="brackets"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, text, mend):
    (path := tmp_path / "cell.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=mend):
        load_config(path)
