import contextlib
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mab
from mab.files import grid
from mab.files.values import read_columns, read_labels

CLEAN = "desk,wait\nA,1.5\nB,1234.25\nA,3\n"
SAME_AS_CLEAN = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "code page": CLEAN.replace("A", "Café").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "commented heading": "# " + CLEAN.replace(",", " "),
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "decimal commas": "desk;wait\nA;1,5\nB;1.234,25\nA;3\n",
    "thousands commas": 'desk,wait\nA,1.5\nB,"1,234.25"\nA,3\n',
    "thousands spaces": "wait\n1,5\n1 234,25\n3\n",
    "title": "Waits, by desk\n\n" + CLEAN,
    "comment": '# the 5" desk\n' + CLEAN,
    "heading case": CLEAN.replace("wait", " WAIT "),
    "index": ",wait\n0,1.5\n1,1234.25\n2,3\n",
    "row names from R": '"wait"\n"1" 1.5\n"2" 1234.25\n"3" 3\n',
    "trailing delimiters": CLEAN.replace("\n", ",\n") + ",,\n",
    "labels with a hash": "desk,wait\n#1 left,1.5\n#B2,1234.25\n#3,3\n",
    "invisible characters": CLEAN.replace("1.5", "\u200e1.5\u200b"),
    "full width": CLEAN.replace("1.5", "１．５"),
}


@pytest.mark.parametrize("form", SAME_AS_CLEAN)
def test_a_file_as_people_save_it_reads_like_a_clean_one(saved, check, form):
    check(lambda: mab.read_values(saved(SAME_AS_CLEAN[form]), "wait"), [1.5, 1234.25, 3])


@pytest.mark.parametrize(
    ("name", "encoding"), [("durée", "cp1252"), ("время", "cp1251"), ("時間", "cp932")]
)
def test_the_heading_settles_the_code_page(saved, check, name, encoding):
    check(lambda: mab.read_values(saved(f"a,{name}\n1,2\n".encode(encoding)), name), [2])


def test_a_stray_byte_does_not_spoil_the_rest(saved):
    assert read_labels(saved("k\nÉté\nÉté\n".encode() + b"a\xff\n"), "k").tolist()[:2] == [
        "Été",
        "Été",
    ]


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("1.5\n2\n", {}, [1.5, 2]),
        ("1,\n2,\n3\n", {}, [1, 2, 3]),
        ("100 200 300\n", {}, [100, 200, 300]),
        ("100 200\n300 400\n", {"column": 1}, [200, 400]),
        ("1 2 3\n4 5 6\n", {"column": 2}, [3, 6]),
        ("x\n1 200\n1 300\n", {}, [1200, 1300]),
        ("n,x\n1,5\n2,7\n3,1\n", {}, [5, 7, 1]),
        (",0\n0,1.5\n1,2.5\n", {}, [1.5, 2.5]),
        ("yes\nno\nyes\n", {}, [1, 0, 1]),
        ("1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("time, min\n1,5\n2,5\n", {"decimal": ","}, [1.5, 2.5]),
        ("x\n1,234\n", {"decimal": "."}, [1234]),
        ("a   b\n1   2\n    4\n5   6\n", {"column": "b"}, [2, 4, 6]),
        ("k,x\nTom,2\nMax,3\n", {}, [2, 3]),
        ("x\n0:02:46\n25:00:00\n1:05.5\n", {}, [166, 90_000, 65.5]),
        ("x\n0 days 00:01:30\n1 days 00:00:00\n", {"unit": "min"}, [1.5, 1440]),
        ("x\n2:46\n", {"colon": "h:mm"}, [9960]),
        ("x\n2:46\n0:01:05\n", {"colon": "mm:ss"}, [166, 65]),
        ("x\n02:46:00\n01:05:00\n", {"colon": "mm:ss"}, [166, 65]),
        ("k,x\n1.0,5\n2,6\n1,7\n", {"column": "x", "where": {"k": 1}}, [5, 7]),
        ("k,x\nA ,5\nb,6\nc,7\n", {"column": "x", "where": {"k": ["a", "B"]}}, [5, 6]),
        ("k,x\nNone,5\nNA,6\n,7\n", {"column": "x", "where": {"k": "None"}}, [5]),
        ("k,x\na,5\nNA,6\n,7\n", {"column": "x", "where": {"k": None}}, [6, 7]),
    ],
)
def test_values(saved, check, text, options, expected):
    check(lambda: mab.read_values(saved(text), **options), expected)


@pytest.mark.parametrize(
    ("text", "options", "warning"),
    [
        ("x\n1\n\n# note\nNA\n2\n", {}, "skipped 3 rows"),
        ("x,y\n1,5\n2,6\n,7\n", {"column": "x"}, "1 with no value in column 'x' (first in row 4)"),
        ("x   y\n1   5\n    6\n2   7\n", {"column": "x"}, "1 with no value"),
        ("Times 2024\nx\n1\n2\n", {}, "1 above the heading"),
        ("k,x\na,1\nb,2\nMax,2\nMean,1.5\nStd dev,0.7\n", {}, "3 with a total"),
        ("x\n1\n2\nTotal: 3\n", {}, "1 with a total"),
        ("x\n1\nx\n2\n", {"column": "x"}, "skipped 1 row"),
        ("x\n1\n-999.0\n2\n", {"missing": -999}, "skipped 1 row"),
        ("x\n0:00:01\n00:00:00\n0:00:02\n", {"missing": "0:00:00"}, "skipped 1 row"),
        ("x\n1\nabout 5\n2\n", {"column": "x", "on_invalid": "skip"}, "1 with an invalid value"),
    ],
)
def test_skipped_rows_are_counted(saved, check, text, options, warning):
    check(lambda: mab.read_values(saved(text), **options), [1, 2], warning)


def test_a_duration_of_nearly_a_day_draws_a_warning(saved, check):
    check(lambda: mab.read_values(saved("x\n0:01:00\n23:59:00\n")), [60, 86_340], "row 3")


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "no rows of data"),
        (b"\x89PNG\0\0\0\r", {}, "neither text nor a spreadsheet"),
        ("1,5\n2,5\n", {}, "'1,5'.*decimal="),
        ("a;x\nq;1.234\n", {}, "row 2.*'1.234'.*decimal="),
        ("x\n2:46\n", {}, "row 2.*'2:46'.*colon="),
        ("a,b\n5,6\n2,9\n", {}, "'a'.*'b'.*column="),
        ("100 200\n300 400\n", {}, "column="),
        ("wait\n1\n", {"column": "wiat"}, "Did you mean 'wait'"),
        ("x,x\n1,2\n", {"column": "x"}, "Give a position"),
        ("1O\n2\n", {}, "row 1.*'1O'.*on_invalid"),
        ("x\ninf\n2\n", {}, "row 2.*'inf'"),
        ("x\n1 # late\n2\n", {}, "row 2"),
        ("x\n-0:01:05\n0:01:00\n", {}, "row 2"),
        ("k,x\na,1\nb,2,5\n", {"column": "x"}, "row 3.*one cell more"),
        ("x,y\n1,2\n\nx,y,z\n3,4,5\n", {"column": "x"}, "row 4"),
        ('k,x\n"a,1\nb,2\n', {"column": "x"}, "row 2 is malformed"),
        ("k,x\na,1\n", {"column": "x", "where": {"k": "b"}}, "holds 'a'"),
        ("x\n1\n", {"sheet": 0}, "no sheets"),
    ],
)
def test_errors_name_the_place_and_the_remedy(saved, content, options, message):
    with pytest.raises(mab.MabError, match=message):
        mab.read_values(saved(content), **options)


@pytest.mark.parametrize("name", ["absent.csv", "", "a\0"])
def test_a_path_that_cannot_be_opened(tmp_path, name):
    with pytest.raises(mab.MabError, match="cannot be opened"):
        mab.read_values(tmp_path / name)


@pytest.mark.parametrize("limit", ["MOST_BYTES", "MOST_ROWS"])
def test_a_file_past_a_limit_is_refused(saved, monkeypatch, limit):
    monkeypatch.setattr(grid, limit, 5)
    with pytest.raises(mab.MabError, match="limit"):
        mab.read_values(saved("1\n" * 10))


def test_counts(saved):
    path = saved("day,am,pm\nMon,1,2\nTue,3,4\n")
    assert read_columns(path, ["am", "pm"]).tolist() == [[1, 2], [3, 4]]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    cents=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=8),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_spelling_gives_the_same_numbers(tmp_path_factory, cents, delimiter, marks, encoding):
    cells = [f"{cent / 100:,.2f}".translate(str.maketrans(",.", marks)) for cent in cents]
    rows = [f"café{delimiter}" + (f'"{cell}"' if delimiter in cell else cell) for cell in cells]
    path = tmp_path_factory.getbasetemp() / "spelling.csv"
    path.write_text("\n".join([f"desk{delimiter}x", *rows]), encoding=encoding)
    assert mab.read_values(path, "x").tolist() == [cent / 100 for cent in cents]


PIECES = ["x", "1", "0", "2.5", "9:00", "23:50", "0:00", " PM", "1/3/24", "20240301", "date", "NA"]


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.sampled_from([*PIECES, *'\n\n\n\n,,;\t "#']), max_size=20))
def test_any_text_is_read_or_refused(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    for read, columns in [
        (mab.read_values, ()),
        (mab.read_gaps, [0]),
        (mab.read_durations, [0, 1]),
    ]:
        with contextlib.suppress(mab.MabError), warnings.catch_warnings():
            warnings.simplefilter("ignore", mab.MabWarning)
            assert read(path, *columns).size
