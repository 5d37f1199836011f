"""CSV and text, as people and their programs save them."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pipeline._channels import parse_channel
from tests.pipeline.channels.support import (
    assert_reads,
    random_channels,
    read,
    refusal,
    suggested,
    suggestions,
)
from tests.pipeline.channels.test_files import FORMATS

H = np.array([[1.5 + 2j, -0.25 - 1j, 3e-5 + 0.5j], [-4 + 0.125j, 7 - 2e-3j, 0.75 + 1j]])
CLEAN = "1.5+2j,-0.25-1j,3e-5+0.5j\n-4+0.125j,7-2e-3j,0.75+1j\n"
TOP, BOTTOM = CLEAN.splitlines()
PARTS = pd.DataFrame(H.view(float), columns=["re0", "im0", "re1", "im1", "re2", "im2"])
STACK = random_channels(5, 2, 3)
ORDER = ["realization", "rx", "tx"]


def savetxt(values, **options):
    buffer = io.StringIO()
    np.savetxt(buffer, values, **options)
    return buffer.getvalue()


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "h.csv").write_bytes(text.encode(encoding))
        return {"ir": str(tmp_path / "h.csv"), "er": str(tmp_path / "h.csv")}

    return save


SPELLINGS = {
    "clean": CLEAN,
    "no last line break": CLEAN.strip(),
    "writematrix": CLEAN.replace("j", "i"),
    "capitals": CLEAN.upper(),
    "times": CLEAN.replace("j", "*1i"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and tabs": CLEAN.replace(",", "\t").replace(".", ","),
    "decimal commas and spaces": CLEAN.replace(",", " ").replace(".", ","),
    "quoted decimal commas": '"1,5+2j","-0,25-1j","3e-5+0,5j"\n"-4+0,125j","7-2e-3j","0,75+1j"\n',
    "excel": f"sep=,\nChannel 1,,\n,,\n{TOP},,\n,,\n{BOTTOM},,\n,,\n",
    "empty first column": f",{TOP}\n,{BOTTOM}\n",
    "title": f"Measured on 3 May, room 2.14\n\ntx1,tx2,tx3\n{CLEAN}\n\n",
    "title with a number first": f"2.4 GHz, indoors\n{CLEAN}",
    "comments": f"% by hand\n{TOP}\n# second antenna\n{BOTTOM}\n# end",
    "row labels": f",a,b,c\nrx1,{TOP}\nrx2,{BOTTOM}\n",
    "typographic": CLEAN.replace("-", "−").replace(",", ",\xa0"),
    "display": "H =\n\n 1.5 + 2i  -0.25 - 1i  3e-5 + 0.5i\n -4 + 0.125i  7 - 2e-3i  0.75 + 1i\n",
    "mat2str": f"[{TOP};{BOTTOM}]".replace(",", " ").replace("j", "i"),
    "script": f"H = [{TOP};\n     {BOTTOM}];\n",
    "rows in brackets": f"[{TOP}]\n[{BOTTOM}]\n",
    "cells in brackets": "".join(",".join(f"[{x}]" for x in row) + "\n" for row in H),
    "savetxt": savetxt(H),
    "savetxt with commas": savetxt(H, delimiter=",", header="made by NumPy"),
    "old savetxt": savetxt(H, fmt=["(%g+%gj)"] * 3),
    "print": np.array2string(H, max_line_width=40),
    "repr": repr(H),
    "list": str(H.tolist()),
    "pandas": pd.DataFrame(H).to_csv(),
    "pandas without index": pd.DataFrame(H).to_csv(index=False),
    "alternating parts": savetxt(H.view(float), delimiter=",", header="re1,im1,re2,im2,re3,im3"),
    "shuffled columns": pd.DataFrame(H, columns=["tx1", "tx2", "tx3"]).iloc[:, [2, 0, 1]].to_csv(),
    "shuffled parts": PARTS.iloc[:, [5, 0, 3, 4, 1, 2]].to_csv(index=False),
    "date": f"2024-05-03 14:30\n{CLEAN}",
    "unit first": "1.5 + j2,-0.25-j1,3e-5+i*0.5\n-4+j0.125,7 - 2e-3 i,0.75+j\n",
    "a table for each part": savetxt(H.real, header="real") + savetxt(H.imag, header="imag"),
    "row of units": PARTS.to_csv(index=False).replace("\n", "\nV,V,V,V,V,V\n", 1),
    "title with a comma": f"Carrier frequency, 2.4\n{CLEAN}",
    "grouped parts": "Im_1 Im_2 Im_3 Re_1 Re_2 Re_3\n" + savetxt(np.hstack([H.imag, H.real])),
}


@pytest.mark.parametrize("name", SPELLINGS)
@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\n"), ("utf-16", "\r\n")])
def test_every_spelling_gives_the_clean_numbers(saved, name, encoding, newline):
    assert_reads(H, H, **saved(SPELLINGS[name].replace("\n", newline), encoding))


def test_a_title_in_a_legacy_code_page_does_no_harm(saved):
    assert_reads(H, H, **saved(f"Kanäle für Bob\n{CLEAN}", "cp1252"))


@given(
    arrays(
        complex,
        st.tuples(st.integers(1, 4), st.integers(1, 4)),
        elements=st.complex_numbers(max_magnitude=1e9),
    ),
    st.sampled_from([",", ", ", ";", " ", "\t", " | "]),
    st.sampled_from(["{!r}{}{!r}j", "({:.17e}{}{:.17e}j)", "{:.17g} {} {:.17g}i", '"{}{}{}i"']),
    st.sampled_from(".,"),
)
def test_any_matrix_in_any_dialect(tmp_path_factory, h, separator, form, mark):
    mark = "." if "," in separator else mark
    cells = [
        [form.format(x.real, "+-"[x.imag < 0], abs(x.imag)) for x in row] for row in h.tolist()
    ]
    path = tmp_path_factory.getbasetemp() / "dialect.txt"
    path.write_text("".join(separator.join(row).replace(".", mark) + "\n" for row in cells))
    assert_reads(h, h, ir=str(path), er=str(path), axes=["rx", "tx"])


REFUSED = [
    ("line 2 has 2 values and line 1 has 3", f"{TOP}\n1j,2j\n"),
    ("line 2, column 2 is empty", f"{TOP}\n1j,,2j\n"),
    ("line 1, column 1 holds 'NaN'", f"NaN,NaN,NaN\n{CLEAN}"),
    ("line 1, column 1 holds 'NA'", f"NA,NA,NA\n{CLEAN}"),
    ("line 2, column 1 holds '#NUM!'", f"{TOP}\n#NUM!,1j,2j\n"),
    ("line 1, column 1 holds 'oops'", f"oops,1+2j,2.5\n{BOTTOM}\n"),
    ("line 1, column 1 holds 'oops'", f"oops,bad,2.5+1j\n{BOTTOM}\n"),
    ("line 3: 'error,error,error' follows the table", f"{CLEAN}error,error,error\n"),
    ("holds '...'", np.array2string(random_channels(2, 9), threshold=5, max_line_width=999)),
    ("line 1, column 2 holds '\\*'", "1.0e-03 *\n\n 1 + 2i  3 + 4i\n"),
    ("one decimal mark", "1.234;2,5\n"),
    ("one number or two", "1 -2j 3\n"),
    ("two columns or one number", "0,51\n-1,25\n"),
    (r"holds '\(1,2\)'|holds '\(1'", "(1,2) (3,4)\n"),
    ("like a header", pd.DataFrame(H.real).to_csv(index=False)),
    ("like row numbers", pd.DataFrame(H).to_csv(header=False)),
    ("'mag1' is not a complex amplitude", "mag1,phase1\n0.5,90.0\n"),
    ("do not pair up", "re,im,re\n1.0,2.0,3.0\n"),
    ("brackets .* do not pair up", str(H)[:-1]),
    ("differ in length", "[[[1,2],[3,4]],[[5,6]]]"),
    ("one wrapped row", "[1+1j 2+1j\n 3+1j 4+1j]"),
    ("looks truncated", savetxt(H.real)[:-9]),
    ("exactly once", "rx,tx,value\n0,0,1j\n0,1,2j\n1,0,3j\n"),
    ("line 1, column 1 holds 'about 1.5'", "about 1.5,2.5\n3.5,4.5\n"),
    ("line 2, column 1 holds 'about 3.5'", "1.5,2.5\nabout 3.5,4.5\n5.5,6.5\n"),
    ("line 2, column 4 holds 'n/a'", "rx,tx,re,im\n0,0,1.5,n/a\n"),
    ("could be a negative number", "0.5,(1.25)\n"),
    ("column 'tx3' that has no values", "tx1,tx2,tx3\n1j,2j,\n"),
    ("'index' is not a complex amplitude", "a,index\n1j,0\n2j,1\n"),
    ("do not pair up", "a_re,b_im\n1.0,2.0\n"),
    ("only the first column is real", "t,h1,h2\n0.1,1.5+1j,2j\n0.2,2.5+1j,3j\n"),
    ("screen output", "H =\n\n Columns 1 through 2\n\n 1.5 2.5\n\n Column 3\n\n 3.5\n"),
    ("column 3 holds 'n/a'", "1j,2j,n/a\n3j,4j,n/a\n"),
    ("column 3 holds 'lost'", "tx1,tx2,tx3\n1j,2j,lost\n3j,4j,lost\n"),
    ("column 3 holds 'lost'", "1j,2j,5j\n3j,4j,lost\n"),
    ("holds 're'", "1.5,2.5,re\n3.5,4.5,im\n"),
    ("looks truncated", "a,b,note\n1.5,2.5,ok\n3.5,4.2"),
    ("'f_GHz' is not a complex amplitude", "f_GHz,a,b\n2.4,1.5,2.5\n"),
    ("line 2, column 1 holds 'about 1.5'", "a,b,c,note\nabout 1.5,2.5,3.5,ok\n4.5,5.5,6.5,\n"),
    ("line 2 is labelled 'bob.'", "bob,1j,2j\nbob.,3j,4j\neve,5j,6j\nbob,1j,2j\neve,5j,6j\n"),
    ("gives bob a second time", "link,rx,tx,h\nbob,0,0,1.5j\n" * 2),
    ("no line of numbers", "just words\n"),
]


@pytest.mark.parametrize(("message", "text"), REFUSED, ids=range(len(REFUSED)))
def test_doubtful_tables_are_refused_with_the_cause(saved, message, text):
    with pytest.raises(ValueError, match=message):
        read(**saved(text))


@pytest.mark.parametrize("name", ["clean", "savetxt", "decimal commas", "display", "list"])
def test_a_cut_within_the_last_row_never_changes_a_number(saved, name):
    text = SPELLINGS[name].rstrip()
    sizes = range(text.rfind("\n") + 5, len(text))
    assert sizes
    for size in sizes:
        with pytest.raises(ValueError, match=r"line|no line"):
            read(**saved(text[:size]))


@pytest.mark.parametrize(
    ("table", "shape", "axes"),
    [
        (STACK.reshape(10, 3), [-1, 2, 3], ORDER),
        (STACK.reshape(5, 6), [-1, 2, 3], ORDER),
        (STACK.mT.reshape(5, 6), [-1, 3, 2], ["realization", "tx", "rx"]),
        (np.hstack(STACK), [2, -1, 3], ["rx", "realization", "tx"]),
        (STACK.view(float).reshape(5, 12), [-1, 2, 3, 2], [*ORDER, "part"]),
    ],
)
def test_many_realizations_in_one_table(saved, table, shape, axes):
    assert_reads(STACK, STACK, **saved(savetxt(table)), shape=shape, axes=axes)


def test_blocks_are_not_taken_for_one_matrix(saved):
    h = random_channels(2, 2, 4)
    files = saved("\n".join(map(savetxt, h)))
    with pytest.raises(ValueError, match="4×4 in 2 blocks") as advice:
        read(**files)
    assert_reads(h, h, **files, **suggested(advice.value))
    assert_reads(h, h, **files, axes=["rx", "tx", "realization"])
    assert_reads(np.vstack(h), np.vstack(h), **files, axes=["rx", "tx"])


def test_rows_headed_as_realizations_are_not_taken_for_antennas(saved):
    files = saved(pd.DataFrame(H, columns=[*"abc"]).rename_axis("Realization").to_csv())
    with pytest.raises(ValueError, match="layout open"):
        read(**files)
    assert_reads(H[:, None], H[:, None], **files, axes=["realization", "tx"])


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("h11,h21,h12,h22\n1j,2j,3j,4j\n", "numbers the entries of a matrix"),
        ("h_0_0,h_0_1,h_1_0,h_1_1\n1j,2j,3j,4j\n", "numbers the entries of a matrix"),
        ("rx1,1.5j,2j,3j\nrx1,4.5j,5j,6j\n", "labels repeat"),
        ("rx1,rx2\n1j,2j\n3j,4j\n", "columns are headed rx"),
        ("I1,Q1,I2,Q2\n1.5,2.5,3.5,4.5\n", "real and imaginary parts"),
        ("# real imag\n1.5 2.5 3.5 4.5\n", "real and imaginary parts"),
    ],
)
def test_a_header_that_speaks_against_one_matrix_is_heeded(saved, text, doubt):
    with pytest.raises(ValueError, match=f"{doubt}.*layout open"):
        read(**saved(text))


def test_parts_in_turn_are_offered_only_where_the_header_speaks_for_them(saved):
    files = saved(savetxt(H.view(float), header="I Q"))
    assert_reads(H, H, **files, **suggested(refusal(**files)))
    assert not suggestions(refusal(**saved("I1,I2,Q1,Q2\n1.5,2.5,3.5,4.5\n")))


REMARKS = [
    f"tx1,tx2,tx3,remarks\n{TOP},door open; redo.\n{BOTTOM},\n",
    f"tx1,tx2,tx3,Note\n{TOP}\n{BOTTOM},3\n",
    f'tx1,tx2,tx3,weather\n{TOP},"rain, then sun"\n{BOTTOM},dry, at last\n',
    f'tx1,tx2,tx3,note\n{TOP},"two\nlines"\n{BOTTOM},\n',
    f"comment,tx1,tx2,tx3\nfirst try,{TOP}\n,{BOTTOM}\n",
    f"{TOP},ok\n{BOTTOM},looks fine",
    f"first try,{TOP}\nsecond try,{BOTTOM}\n",
    f"{TOP},Tür offen\n{BOTTOM}\n".replace(",", ";").replace(".", ","),
    PARTS.assign(note=["ok", "see log 3"]).iloc[:, [0, 1, 6, 2, 3, 4, 5]].to_csv(sep="\t"),
    PARTS.assign(status=["ok", "retry"]).to_csv(index=False),
]


@pytest.mark.parametrize("text", REMARKS, ids=range(len(REMARKS)))
def test_a_column_of_remarks_is_passed_over(saved, text):
    assert_reads(H, H, **saved(text))


def test_rows_labelled_with_their_link(saved):
    assert_reads(H, H[:1], path=saved(f"eve,{TOP}\nbob,{TOP}\nBob,{BOTTOM}\n")["ir"])


@pytest.mark.parametrize("whole", range(3))
@pytest.mark.parametrize(
    ("labels", "remark"),
    [
        (("bob", "bob", "eve"), ""),
        (("bob", "bob", "eve"), ",near the door"),
        (("rx1", "rx2", "rx3"), ""),
        ((), ",near the door"),
    ],
)
def test_a_row_of_whole_numbers_among_words_is_no_header(saved, labels, remark, whole):
    h = np.array([[0.5, 1.5], [2.5, -0.5], [3.5, 0.25]])
    h[whole] = 1, 0
    rows = [[*labels[n : n + 1], *map("{:g}".format, row)] for n, row in enumerate(h)]
    files = saved("".join(",".join(row) + remark + "\n" for row in rows))
    if "bob" in labels:
        assert_reads(h[:2], h[2:], path=files["ir"])
    else:
        assert_reads(h, h, axes=["rx", "tx"], **files)


@pytest.mark.parametrize("separator", ", ")
def test_a_line_that_could_be_a_header_or_a_row_is_refused(saved, separator):
    def files(first):
        return saved(f"{first}\nsecond,0.5,1.5\n".replace(",", separator)) | {"axes": ["rx", "tx"]}

    assert "a header or a row" in refusal(**files("first,1,2"))
    h = np.array([[1, 2], [0.5, 1.5]])
    assert_reads(h, h, **files("first,1.0,2.0"))
    assert_reads(h[1:], h[1:], **files("#first,1,2"))


def test_whole_imaginary_numbers_beside_words_have_no_decimal_comma(saved):
    path = saved("link,t1,t2,note\nbob,1,2j,\neve,3,1,far away\n")["ir"]
    assert_reads(np.array([[1, 2j]]), np.array([[3, 1]]), path=path)


def test_columns_named_for_the_links(saved):
    h = STACK[:, :1, :2]
    columns = {
        f"{link}_{part}_{tx}": getattr(scale * h[:, 0, tx], part)
        for tx in range(2)
        for link, scale in (("h_eve", 2), ("h_bob", 1))
        for part in ("real", "imag")
    }
    path = saved(pd.DataFrame(columns).to_csv())["ir"]
    assert_reads(h, 2 * h, path=path, axes=["realization", "tx"])


def test_text_and_binary_files_of_the_same_channels_have_one_digest(saved, tmp_path):
    np.save(tmp_path / "h.npy", H)
    files = [dict.fromkeys(("ir", "er"), tmp_path / "h.npy"), saved(CLEAN)]
    for name, save in FORMATS.items():
        save(tmp_path / name, {"h_ir": H, "h_er": H})
        files.append({"path": tmp_path / name})
    assert len({parse_channel({"kind": "file", **settings}).digest for settings in files}) == 1


def test_nested_lists_of_realizations(saved):
    assert_reads(STACK, STACK, **saved(str(STACK.tolist())), axes=ORDER)


def test_both_links_in_one_file(saved):
    assert_reads(H, H[:1], path=saved(f"h_er\n{TOP}\n\nh_ir\n{CLEAN}")["ir"])
    headed = savetxt(H, header="h_bob") + savetxt(2 * H, header="h_eve")
    assert_reads(H, 2 * H, path=saved(headed)["ir"])
    path = saved(f"{CLEAN}{TOP}\n")["ir"]
    assert_reads(H, H[:1], path=path, ir="data[:2]", er="data[2:]")


def test_an_entry_a_row_in_any_order(saved):
    rows = [
        f"{tx + 1},{link},{rx + 1},{n},{h[n, rx, tx].real},{h[n, rx, tx].imag}"
        for link, h in (("bob", STACK), ("eve", 2 * STACK[:, :1]))
        for n, rx, tx in np.ndindex(h.shape)
    ]
    text = "\n".join(["TX,link,RX,trial,real,imag", *reversed(rows), ""])
    assert_reads(STACK, 2 * STACK[:, :1], path=saved(text)["ir"])


def test_an_entry_a_row_with_remarks_receivers_and_labels_in_any_case(saved):
    ers = random_channels(5, 2, 2, 3)
    rows = [
        f"{link},{n},{k},{rx},{tx},{h[n, k, rx, tx].real},{h[n, k, rx, tx].imag},{'seen' * (n % 2)}"
        for link, h in (("bob", STACK[:, None]), ("eve", ers))
        for n, k, rx, tx in np.ndindex(h.shape)
    ]
    rows[0], rows[-1] = rows[0].replace("bob", "BOB"), rows[-1].replace("eve", " Eve")
    text = "\n".join(["link,draw,receiver,rx,tx,re,im,remark", *rows, ""])
    assert_reads(STACK, ers.reshape(5, 4, 3), path=saved(text)["ir"])
    assert "mislabelled" in refusal(path=saved(text.replace("BOB", "bbo"))["ir"])
