import csv

import numpy as np
import pytest

from hydraulics import InputError
from hydraulics.files.table import parse_table, read_table, write_table
from hydraulics.files.text import read_text


@pytest.mark.parametrize(
    ("word", "encoding"),
    [
        ("Äsche", name)
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    ]
    + [("хариус", "cp1251")],
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path, word, encoding, end):
    (tmp_path / "a").write_bytes(f"the species{end}{word}{end}".encode(encoding))
    assert read_text(tmp_path / "a") == f"the species\n{word}\n"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"\xef\xbb\xbf \n", "empty"),
        (b"PK\3\4\0\0", "binary"),
        (b"a" * 11, "limit"),
    ],
)
def test_what_is_not_text(tmp_path, content, message):
    (tmp_path / "a").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "a", max_bytes=10)


@pytest.mark.parametrize(
    "text",
    [
        "x,bed level\n0.5,1200.25\n-2,3\n",
        "X;Bed Level (m)\n0,5;1.200,25\n-2;3\n",
        "x\tBED_LEVEL\t\n0,5\t1200,25\t\n\t\t\n\u22122\t3\t\n",
        'Reach 3, left bank\n\n"x", "bed-level"\n"0,5", "1 200,25"\n-2, 3\n',
        'sep=,\nx,bed level,note\n0.5,"1,200.25","a, b; c"\n# checked\n-2,3\n',
        "  x   bed_level (m)\n 5e-1   1200.25\n  -2    3",
        "Survey;;\nx;bed level;\n0.5;1200.25;\n-2;3;\n;;\n",
    ],
)
@pytest.mark.parametrize("expected", [(), ("x", "bed_level")])
def test_forms_of_one_table(text, expected):
    table = parse_table(text, "a.csv", expected=expected)
    assert table.numbers("x").tolist() == [0.5, -2]
    assert table.numbers("z", "bed level").tolist() == [1200.25, 3]


def test_one_column_of_decimal_commas():
    assert parse_table("q\n1,5\n2,25\n", "a.csv", expected=["q"]).numbers("q").tolist() == [
        1.5,
        2.25,
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x;y\n1,250;2\n", "line 2: '1,250' could have a decimal mark or a thousands separator"),
        ("x;y\n1.250;2,5\n", "line 2: '1.250' could have"),
        ("x,y\n1,5,2,5\n", "line 2: 4 values for 2 columns"),
        ("x;y\n1,5;2\n2.5;2\n", "line 3: 'x' is '2.5'"),
        ("x,y\n1,2\n\nnan,2\n", "line 4: 'x' is 'nan'"),
        ("x,y\n1_0,2\n", "line 2: 'x' is '1_0'"),
        ("x,y\n1,2\n#DIV/0!,2\n", "line 3: 'x' is '#DIV/0!'"),
        ("x,y\n,2\n", "line 2: 'x' is empty"),
        ("x,X\n1,2\n", "two columns are named 'x'"),
        ("a,y\n1,2\n", "no column 'x' among a, y"),
        ("1,2\n3,4\n", "no headings"),
        ("x,y\n", "no rows"),
    ],
)
def test_doubt_gets_a_message(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "a.csv", expected=["x", "y"]).numbers("x")


def test_written_text_stays_text(tmp_path):
    write_table(tmp_path / "a.csv", {"=name": ["=1+1", "a, b"], "q": np.array([-0.1, np.nan])})
    with (tmp_path / "a.csv").open(newline="", encoding="utf-8") as stream:
        assert list(csv.reader(stream)) == [["'=name", "q"], ["'=1+1", "-0.1"], ["a, b", ""]]
    np.testing.assert_array_equal(read_table(tmp_path / "a.csv").numbers("q", blank=7), [-0.1, 7])


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *[(name, "gbk") for name in ("中华鲟", "摇蚊幼虫", "长江上游河段")],
        *[(name, "cp949") for name in ("하루살이", "은어")],
        *[(name, "cp1250") for name in ("Chruścik żółty", "Jepice žlutá říční", "Pstrąg")],
        *[(name, "cp1252") for name in ("Forêt", "Rivière", "Døgnflue på Ålen", "Río Ñuble")],
        ("Pegel Süd (m³/s)", "cp1252"),
        ("カゲロウ", "cp932"),
        ("река Ока", "cp1251"),
    ],
)
def test_code_pages(tmp_path, monkeypatch, name, encoding):
    monkeypatch.setattr("locale.getencoding", lambda: "utf-8")
    text = f'name = "{name}"\nbirth = "0.05 /day"\n'
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_a_word_that_two_code_pages_can_spell_goes_by_the_computers_own(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "cp1250")
    (tmp_path / "a").write_bytes("Jętka".encode("cp1250"))
    assert read_text(tmp_path / "a") == "Jętka"


def test_a_row_of_units_that_contradicts_a_heading():
    with pytest.raises(InputError, match=r"line 2: 'x \(m\)' has the unit 'ft' below it"):
        parse_table("x (m),y\nft,m\n1,2\n", "a.csv", expected=["x", "y"])
