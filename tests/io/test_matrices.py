"""Matrix Market, .npz and .npy files, against SciPy's and NumPy's writers and readers."""

import io
import zipfile

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from fri_gpu._io import read_operator

BANNER = "%%MatrixMarket matrix coordinate real general\n"
SYMMETRIC = BANNER.replace("general", "symmetric")
MATRIX = np.array([[1.5, 0, 3], [-0.001, 0, 0], [0, 1234.5, 0]])


def read_matrix(path):
    matrix, names = read_operator(path)
    assert names is None
    return matrix


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def written(writer, *arguments, **options):
    stream = io.BytesIO()
    writer(stream, *arguments, **options)
    return stream.getvalue()


@pytest.mark.parametrize("layout", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("field", ["real", "integer", "complex"])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_every_field_and_symmetry(save, layout, field, symmetry):
    a, b = np.random.default_rng(1).integers(-3, 4, (2, 5, 5))
    a = {"real": a / 7, "integer": a, "complex": a / 7 + 1j * b}[field]
    mirror = {"general": 0, "symmetric": a.T, "skew-symmetric": -a.T, "hermitian": a.conj().T}
    a = a + mirror[symmetry]
    path = save(written(scipy.io.mmwrite, layout(a), field=field, symmetry=symmetry))
    matrix = read_matrix(path)
    assert sparse.issparse(matrix) == (layout is sparse.coo_array)
    assert matrix.dtype == a.dtype
    np.testing.assert_allclose(dense(matrix), a, rtol=1e-15)
    np.testing.assert_array_equal(dense(matrix), dense(scipy.io.mmread(path)))


@pytest.mark.parametrize("symmetry", ["general", "symmetric"])
def test_patterns(save, symmetry):
    a = MATRIX + MATRIX.T * (symmetry == "symmetric")
    content = written(scipy.io.mmwrite, sparse.coo_array(a), field="pattern", symmetry=symmetry)
    np.testing.assert_array_equal(dense(read_matrix(save(content))), a != 0)


@pytest.mark.parametrize(
    "content",
    [
        BANNER + "3 3 4\n1 1 1.5D0\n2 1 -1.0D-3\n3 2 1.2345d+3\n1 3 3.\n",
        BANNER + "3\t3\t4\n1\t1\t1,5\n2\t1\t-0,001\n3\t2\t1234,5\n1\t3\t3\n",
        BANNER + "3;3;4\n1;1;1,5\n2;1;-0,001\n;;\n3;2;1234,5\n1;3;3\n",
        BANNER + "3,3,4\n1,1,1.5\n2,1,−0.001\n3,2,1234.5\n1,3,3\n",
        BANNER + "%\n\n3 3 5 % sizes\n1 1 1\n% again\n1 1 .5\n2 1 -1e-3 # x\n3 2 1234.5\n1 3 3",
        "My matrix\n" + BANNER.upper() + "3 3 4\n1.0 1.0 1.5\n2 1 -1e-3\n3 2 1234.5\n1 3 3\n",
    ],
)
def test_matrix_market_as_people_write_it(save, content):
    matrix, names = read_operator(save(content))
    assert names is None
    np.testing.assert_array_equal(dense(matrix), MATRIX)


def test_a_long_file_with_one_odd_line(save, refused):
    a = sparse.random_array((200, 200), density=0.1, random_state=2)
    lines = written(scipy.io.mmwrite, a).decode().splitlines()
    lines[3000] = lines[3000].replace(" ", ", ")
    np.testing.assert_array_equal(dense(read_matrix(save("\n".join(lines)))), dense(a))
    lines[3000] += "x"
    refused(read_matrix, "\n".join(lines), 3001, "not a finite number")


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (BANNER.replace("real", "rational"), 1, "found 'rational'"),
        (BANNER, 1, "cut off before the sizes"),
        (BANNER + "2 2\n", 2, "rows columns entries"),
        (BANNER + "2 2 2\n1 1 1\n", 3, "promises 2 entries, but the file is cut off after 1"),
        (BANNER + "2 2 2\n1 1 1\n2 2", 4, "cut off"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", 4, "but there are 2"),
        (BANNER + "2 2 1\n0 1 1\n", 3, "count from 1"),
        (BANNER + "2 2 1\n1 3 1\n", 3, "outside the 2 × 2"),
        (BANNER + "2 2 1\n1 1.5 1\n", 3, "not a whole number"),
        (BANNER + "2 2 1\n1 1 1 2\n", 3, "expected `row column value`"),
        (BANNER + "2 2 1\n1 1 1,234\n", 3, "fraction or in the thousands"),
        (BANNER + "2 2 2\n1 1 1,5\n2 2 1.5\n", 4, "different decimal marks"),
        *(
            (BANNER + f"2 2 1\n1 1 {value}\n", 3, "not a finite number")
            for value in ["nan", "inf", "1e999", "1.#INF", "50%"]
        ),
        (SYMMETRIC + "2 3 0\n", 2, "must be square"),
        (SYMMETRIC + "2 2 2\n2 1 1\n1 2 1\n", 4, "mirror image"),
        (BANNER.replace("general", "skew-symmetric") + "2 2 1\n1 1 1\n", 3, "diagonal"),
        (SYMMETRIC.replace("coordinate", "array") + "2 2\n1\n2\n", 4, "cut off"),
        ("&FCI NORB=1 /\n", 1, "fri-gpu fci"),
    ],
)
def test_refused_matrix_market(refused, content, line, cause):
    refused(read_matrix, content, line, cause)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
@pytest.mark.parametrize("dtype", [np.float32, np.complex128, np.int32])
def test_npz(save, layout, dtype):
    a = MATRIX.astype(dtype)
    matrix = read_matrix(save(written(sparse.save_npz, sparse.coo_array(a).asformat(layout))))
    assert (matrix.format, matrix.dtype) == ("csc", dtype)
    np.testing.assert_array_equal(dense(matrix), a)


@pytest.mark.parametrize("writer", [np.save, np.savez, np.savez_compressed])
@pytest.mark.parametrize(
    "a", [MATRIX, np.asfortranarray(MATRIX), MATRIX.astype(">f8"), 1j * MATRIX, MATRIX > 0]
)
def test_npy(save, writer, a):
    matrix = read_matrix(save(written(writer, a)))
    assert matrix.dtype.isnative
    np.testing.assert_array_equal(matrix, a)


def test_refused_binary_files(refused):
    workbook = io.BytesIO()
    with zipfile.ZipFile(workbook, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    stray_index = {"data": [1.0], "indices": [9], "indptr": [0, 1, 1], "shape": [2, 2]}
    for content, cause in [
        (written(np.save, np.array([[None]])), "pickles are never loaded"),
        (written(np.save, np.array([["a"]])), "not numbers"),
        (written(np.save, MATRIX * np.nan), "NaN"),
        (written(np.save, MATRIX[0]), "expected a matrix"),
        (written(np.save, MATRIX)[:-1], "cut off after 71 of 72 bytes"),
        (written(sparse.save_npz, sparse.csr_array(MATRIX))[:-30], "cut off"),
        (written(np.savez, a=MATRIX, b=MATRIX), "save one array"),
        (written(np.savez, format="csr", **stray_index), "must be < 2"),
        (workbook.getvalue(), "workbook"),
        (written(scipy.io.savemat, {"a": MATRIX}), "MATLAB"),
    ]:
        refused(read_matrix, content, None, cause)


def test_headers_that_promise_more_than_memory_holds(refused):
    huge = 10**15
    header = {"descr": "<f8", "fortran_order": False, "shape": (huge, 2)}
    empty = {"data": [], "row": [], "col": [], "shape": [huge, huge]}
    for content, line in [
        (BANNER + f"2 2 {huge}\n", 2),
        (BANNER + f"{huge} {huge} 0\n", 2),
        (BANNER.replace("coordinate", "array") + f"{huge} {huge}\n", 2),
        (written(np.lib.format.write_array_header_1_0, header), None),
        (written(np.savez, format="coo", **empty), None),
    ]:
        refused(read_matrix, content, line, "GiB of memory is free", MemoryError)
