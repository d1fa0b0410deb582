"""Edge lists: direction, names, headers and separators."""

import numpy as np
import pytest
from scipy import sparse

from fri_gpu._io import read_operator

ROUTES = {("Zürich", "São Paulo"): 1.5, ("São Paulo", "Oslo"): 0.001, ("Oslo", "Zürich"): 1234.5}
CSV = "Zürich,São Paulo,1.5\nSão Paulo,Oslo,0.001\nOslo,Zürich,1234.5\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


def edges(path, **options):
    weights, names = read_operator(path, **options)
    matrix = weights.tocoo()
    return {
        (names[source], names[target]): weight
        for target, source, weight in zip(matrix.row, matrix.col, matrix.data, strict=True)
    }


def test_a_column_holds_the_edges_that_leave_a_node(save):
    weights, names = read_operator(save("10 2 0.5\n2 7 3\n10 2 0.25\n7 7 1\n"))
    assert names == ["2", "7", "10"]
    assert weights.toarray().tolist() == [[0, 0, 0.75], [3, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace(",", "\t"),
        CSV.replace(",", " | "),
        CSV.replace(",", ", "),
        CSV.replace(",", " ").replace("São Paulo", '"São Paulo"'),
        CSV.replace("0.001", "1.0D-3"),
        CSV.replace("1234.5", '"1,234.5"'),
        CSV.replace("São Paulo,O", "São\xa0Paulo,O"),
        CSV.replace("Oslo,Zürich", "Oslo,Zu\u0308rich"),
        "from,to,weight\n" + CSV,
        "Routes in 2024,,\n,,\nAbflug,Ziel,Anzahl\n" + CSV + ",,\n",
        "# routes\n% more\n\n" + CSV.replace("1.5", "1.5 # daily"),
        "sep=;\nvon;nach;Gewicht\n" + GERMAN,
        GERMAN.replace("1234,5", "1.234,5"),
        GERMAN.replace("1234,5", "1\u202f234,5"),
        "Weight,Target,Source,Label\n1.5,São Paulo,Zürich,a\n.001,Oslo,São Paulo,b\n"
        "1234.5,Zürich,Oslo,c\n",
    ],
)
def test_edges_as_people_write_them(save, content):
    assert edges(save(content)) == ROUTES


@pytest.mark.parametrize("options", [{}, {"index": False}, {"sep": ";", "decimal": ","}])
def test_files_that_pandas_writes(save, options):
    pandas = pytest.importorskip("pandas")
    rows = [(*ends, weight) for ends, weight in ROUTES.items()]
    table = pandas.DataFrame(rows, columns=["source", "target", "weight"])
    assert edges(save(table.to_csv(**options))) == ROUTES


def test_networkx_attributes(save):
    content = "a b {'weight': 2.5}\nb a {'weight': np.float64(3.0)}\n"
    assert edges(save(content)) == {("a", "b"): 2.5, ("b", "a"): 3}


@pytest.mark.parametrize(
    "names", [["007", "7"], ["-1", "0"], ["1", "9" * 30], ["NA", "nan"], ["C#", "a, b"]]
)
def test_nodes_keep_their_names(save, names):
    a, b = (f'"{name}"' if "," in name else name for name in names)
    assert read_operator(save(f"{a},{b}\n{b},{a}\n"))[1] == names


def test_a_doubtful_first_line_needs_the_header_option(save, refused):
    content, rest = "cat dog\nant bee\nbee ant\n", {("ant", "bee"): 1, ("bee", "ant"): 1}
    refused(read_operator, content, 1, "--header.*--no-header")
    assert edges(save(content), header=True) == rest
    assert edges(save(content), header=False) == {("cat", "dog"): 1, **rest}
    assert edges(save("0,1\n5,6\n"), header=True) == {("5", "6"): 1}


def test_a_node_named_like_a_comment(save, refused):
    refused(read_operator, "from,to\nann,#python\n#python,bob\n", 3, "comment or an edge")
    content = 'from,to\nann,"#python"\n"#python",bob\n'
    assert edges(save(content)) == {("ann", "#python"): 1, ("#python", "bob"): 1}


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("from,to\n", 1, "no edges"),
        ("1 2 3\n2 3 4\n3 1 5\n3 2", 4, "cut off"),
        ("1 2\n2 3 4\n3 1\n3 2\n", 2, "expected 2 columns"),
        ("Washington, DC,Oslo,2\n" + CSV, 1, "double quotes"),
        ("Oslo,Zürich,1,5\n" + CSV, 1, "expected 3 columns"),
        ("a b 1 kg\nb a 2\na c 3\n", 1, "expected 3 columns"),
        ("1 2 3 4\n2 3 4 5\n", 1, "4 columns"),
        ("from,to,weight\na,b,\nb,a,1\n", 2, "found 2 in 'a,b,'$"),
        (CSV + "Total,,1236\n", 4, "name is missing"),
        (CSV + '"Oslo,Rome,1\n', 4, "not closed"),
        (CSV + "Oslo,Rome,#DIV/0!\n", 4, "not a finite number"),
        (GERMAN + "Oslo;Rome;50 %\n", 4, "not a finite number"),
        (GERMAN + "Oslo;Rome;1.234\n", 4, "different decimal marks"),
        ("1;2;1.234\n2;1;5\n", 1, "fraction or in the thousands"),
        ("1 2\n2 1.0\n", 2, "one node or two"),
        ("from,to,miles,seats\na,b,1,2\n", 1, "name just one column weight"),
        ("3 3 2\n1 2 0.5\n2 3 0.5\n", 1, "sizes of a Matrix Market file"),
        ("0.5 0.25\n0.5 0.75\n", 1, "save a matrix as Matrix Market"),
    ],
)
def test_refused_edges(refused, content, line, cause):
    refused(read_operator, content, line, cause)


def test_long_files_agree_between_the_quick_and_the_careful_path(save):
    ends = np.random.default_rng(3).integers(0, 50, (2000, 2))
    lines = [f"{source} {target} 0.5" for source, target in ends]
    lines[1000] += " # a comment sends its block down the careful path"
    expected = sparse.coo_array((np.full(2000, 0.5), (ends[:, 1], ends[:, 0])))
    weights = read_operator(save("\n".join(lines)))[0]
    np.testing.assert_array_equal(weights.toarray(), expected.toarray())


def test_openflights(shared_data):
    rows = np.loadtxt(shared_data / "openflights.txt", dtype=int)
    ids, ends = np.unique(rows[:, :2], return_inverse=True)
    sources, targets = ends.reshape(-1, 2).T
    weights, names = read_operator(shared_data / "openflights.txt")
    assert names == [str(node) for node in ids]
    assert (weights != sparse.csc_array((rows[:, 2], (targets, sources)), (2939,) * 2)).nnz == 0
