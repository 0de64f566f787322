"""A model file gives the same queue however it was saved, typed or pasted."""

import codecs
import re

import pytest

import smsm1 as sm
from smsm1.io import _syntax
from smsm1.io._text import decode, detect_encoding

TOML = """\
# Mesuré à Zürich
time_unit = "s # 1. – 1/2"
[arrivals]
kind = "mmpp"
Q = [[-1.0, 1.0], [3, -3]]
rates = [1, 5]
[service]
kind = "exponential"
mean = 0.25
"""
JSON = """{"time_unit": "s # 1. – 1/2",
"arrivals": {"kind": "mmpp", "Q": [[-1.0, 1.0], [3, -3]], "rates": [1, 5]},
"service": {"kind": "exponential", "mean": 0.25}}
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        path = tmp_path / "model.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return sm.load(path)

    return write_and_load


@pytest.mark.parametrize("text", [TOML, JSON], ids=["toml", "json"])
@pytest.mark.parametrize(
    "change",
    [
        *(
            lambda text, name=name: text.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")
        ),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.replace("\n", "\r\n") + "\x1a",
        lambda text: text.replace("\n", "\r"),
        lambda text: f"```toml\n{text}```\n",
        lambda text: f"// exported\n/* on two\nlines */\n{text}",
        lambda text: text.replace("-", "−"),
        lambda text: text.replace(", ", ",\xa0"),
        lambda text: text.replace('"mmpp"', "“MMPP”"),
        lambda text: text.replace("1.0", "1.").replace("0.25", ".25"),
        lambda text: text.replace("0.25", "1/4").replace("-3", "−6/2").replace("-1.0", "-2 / 2"),
        lambda text: text.replace("0.25", '"2.5e-1"').replace("[1, 5]", '["1", "10/2"]'),
        lambda text: text.replace('"mmpp"', "‘mmpp’").replace("0.25", "1e-1/.4"),
        lambda text: text.replace("5]", "5,]").replace("}}", "},}"),
    ],
)
def test_the_same_queue(load, text, change):
    queue = load(change(text))
    assert queue.load == pytest.approx(0.5, rel=1e-15)
    assert queue.time_unit == "s # 1. – 1/2"


def test_a_code_page_is_reported_only_where_it_matters(load, recwarn):
    assert load(TOML.replace("–", "-").encode("cp1252")).load == pytest.approx(0.5)
    assert not recwarn
    with pytest.warns(sm.DataWarning, match="read as cp1252"):
        assert load(TOML.replace("s # 1. – 1/2", "µs").encode("cp1252")).time_unit == "µs"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [("время обслуживания запроса\n1.5\n", "cp1251"), ("サービスの時間を表します\n1.5\n", "cp932")],
)
def test_other_scripts_are_recognised(text, encoding):
    assert decode(text.encode(encoding), "log") == (text, (encoding, True))


def test_a_head_may_end_inside_a_character():
    assert detect_encoding("1 µ".encode()[:-1], complete=False).name == "utf-8"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (TOML.replace("0.25", "0,25"), "Write decimals with a point"),
        (TOML.replace("[[-1.0, 1.0], [3, -3]]", "[-1 1; 3 -3]"), "Write a matrix with commas"),
        (TOML.replace('"mmpp"', "mmpp"), "line 4, column 8): 'kind = mmpp'. Write text in quotes"),
        (TOML.replace("0.25", "1 // 4"), "not valid TOML"),
        (TOML + "mean = 1\n", "Cannot overwrite"),
        (JSON.replace('"mean"', '"mean": 1, "mean"'), "'mean' appears twice"),
        (JSON[:-20], "not valid JSON"),
        (JSON.replace("0.25", "1" * 5000), "not valid JSON"),
        ('{"a":' * 100_000, "nested more than 40 deep"),
        ("a = " + "[" * 50 + "]" * 50, "nested more than 40 deep"),
        ("time,size\n0.1,3\n", "smsm1 fit"),
        ("", "it is empty"),
        ("# only a comment", "none of them"),
        (TOML.replace("0.25", "20 ms"), "time_unit names the unit"),
        (TOML.replace("1.0], [", "1.0]\n["), "Write a matrix with commas"),
        (TOML.replace("# Mes", "% Mes"), "Begin a comment with #"),
        ("arrivals:\n  kind: mmpp\n", "TOML has key = value"),
        ('arrivals = { kind = "mmpp",\n rates = [1] }', "stays on one line"),
        (b"\x93NUMPY\x01\x00v\x00{'descr'", "binary data"),
        (TOML.encode("utf-16")[:-1], "not valid utf-16"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_cannot_be_read_is_explained(load, content, message):
    with pytest.raises(sm.ModelError, match=re.escape(message)):
        load(content)


def test_a_huge_file_is_refused(tmp_path):
    with open(tmp_path / "huge.toml", "wb") as file:
        file.truncate(_syntax.MAX_BYTES + 1)
    with pytest.raises(sm.TooLargeError, match="64 MiB"):
        sm.load(tmp_path / "huge.toml")


def test_an_inline_table_may_end_in_a_comma(load):
    text = """time_unit = 'a,]'
    arrivals = { kind = "exponential", rate = 2, }
    service = { kind = "exponential", mean = 0.25, }"""
    queue = load(text)
    assert (queue.load, queue.time_unit) == (0.5, "a,]")


def test_decimal_commas_that_make_a_valid_list_are_pointed_out(load):
    text = TOML.replace('"exponential"', '"empirical"').replace("mean = 0.25", "samples = LIST")
    with pytest.warns(sm.DataWarning, match="Write decimals with a point"):
        load(text.replace("LIST", "[1,5, 2,25]"))
    for clear in ("[1,5,2,25]", "[1, 5, 2, 25]"):
        assert load(text.replace("LIST", clear)).service.mean() == 8.25
