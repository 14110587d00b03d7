import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tmfire as tm


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("curves") / "target.csv"

    def read(text, encoding="utf-8", **options):
        path.write_bytes(text.encode(encoding))
        return np.array(tm.read_curve(path, **options)).T.tolist()

    return read


@given(
    st.lists(st.tuples(*[st.integers(-990000, 990000).map(lambda n: n / 10000)] * 2), min_size=2, max_size=5),
    st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("  ", "."), ("|", ".")]
    ),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([[], ["Prüfung 3, 2026", ""]]),
    st.sampled_from([None, "plain", "units", "swapped"]),
)
def test_any_way_of_saving_gives_the_same_numbers(read, points, marks, encoding, newline, title, header):
    separator, decimal = marks
    order = slice(None, None, -1 if header == "swapped" else 1)
    names = ["Stroke [µm]", "Force (N)"] if header == "units" else ["stroke", "force"]
    rows = [separator.join(f"{x:.4f}".replace(".", decimal) for x in point[order]) for point in points]
    lines = [*title, *[separator.join(names[order])] * bool(header), rows[0], separator, *rows[1:], ""]
    assert read(newline.join(lines), encoding) == [list(point) for point in points]


def test_named_columns_are_found_among_others(read):
    assert read('time,Load,Extension\ns,N,mm\n0,"1,5","0,25"\n1,"2,5","0,5"\n') == [[0.25, 1.5], [0.5, 2.5]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row with two numbers"),
        ("stroke,force\n1,2\n2,\n", "line 3 has an empty cell"),
        ("stroke,force\n1,2\n2,n/a\n", "line 3 has 'n/a'"),
        ("stroke,force\n#DIV/0!,2\n2,3\n", "line 2 has '#DIV/0!'"),
        ("stroke,force\nabout 1,2\n2,3\n", "line 2 has 'about 1'"),
        ("stroke,force\n1 mm,2 N\n", "line 2 has '1 mm'"),
        ("0,5,1,5\n1,5,2,5\n", "4 columns"),
        ("stroke,force\n0,5,1,5\n", "4 columns"),
        ("a;b\n0.5;1,5\n", "one mark throughout"),
        ("a\tb\n1\t1,250\n2\t2,500\n", "thousands separator"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(tm.InputError, match=f"target.csv.*{message}"):
        read(text)


def test_the_decimal_mark_can_be_named(read):
    assert read("a\tb\n1\t1,250\n", decimal=",") == [[1, 1.25]]
