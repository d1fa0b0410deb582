"""Files saved in other ways, or damaged: the right answer, or an error that names the file."""

import bz2
import codecs
import gzip
import io
import lzma
import random
import tarfile
import warnings
from dataclasses import astuple

import numpy as np
import pytest
from scipy import sparse

from fri_gpu._errors import FriWarning
from fri_gpu._io import read_fcidump, read_operator, read_vector

SAMPLES = {
    "fcidump": "&FCI NORB=2,NELEC=2,MS2=0,\nORBSYM=1,5,ISYM=1,\n&END\n0.67 1 1 1 1\n0.18 2 1 2 1\n"
    "0.66 2 2 1 1\n-1.25 1 1 0 0\n-0.47 2 2 0 0\n0.71 0 0 0 0\n",
    "matrix": "%%MatrixMarket matrix coordinate real symmetric\n% café\n3 3 3\n"
    "1 1 1.5\n2 1 -0.25\n3 2 7\n",
    "edges": "from,to,weight\nZürich,Oslo,1.5\nOslo,Kraków,0.25\nKraków,Zürich,7\n",
    "vector": "value\n1.5\n-0.25\n7\n",
}
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-le"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows": lambda text: text.replace("\n", "\r\n") + "\x1a",
    "old Mac": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", " \t\n\n"),
    "no last line end": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode(), 1),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


def read(kind, path):
    """Return all that a file says, as plain lists."""
    if kind == "fcidump":
        return [np.asarray(part).tolist() for part in astuple(read_fcidump(path))]
    if kind == "vector":
        return read_vector(path).tolist()
    matrix, names = read_operator(path)
    return matrix.shape, [part.tolist() for part in sparse.find(matrix)], names


def read_or_none(kind, path):
    """Return None for a proper refusal. Any other exception fails the test."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FriWarning)
            return read(kind, path)
    except (ValueError, MemoryError) as error:
        assert str(error).startswith(str(path)), path.read_bytes()
        assert "\n" not in str(error)
        return None


@pytest.mark.parametrize("form", FORMS)
def test_other_forms_give_the_same_answer(save, form):
    for kind, text in SAMPLES.items():
        assert read(kind, save(FORMS[form](text))) == read(kind, save(text))


def test_a_code_page_is_named_and_never_guessed(save, refused):
    content = SAMPLES["edges"].encode("cp1252")
    refused(read_operator, content, 2, "0xfc.*--encoding")
    assert read_operator(save(content), encoding="cp1252")[1] == ["Kraków", "Oslo", "Zürich"]
    with pytest.raises(ValueError, match="'cp99' is unknown"):
        read_operator(save(content), encoding="cp99")
    matrix = SAMPLES["matrix"]
    assert read("matrix", save(matrix.encode("cp1252"))) == read("matrix", save(matrix))


@pytest.mark.parametrize("reader", [read_fcidump, read_operator, read_vector])
def test_files_that_are_not_text(refused, reader):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as tar:
        tar.addfile(tarfile.TarInfo("matrix.mtx"))
    refused(reader, " \n", None, "empty")
    refused(reader, gzip.compress(b"1 2\n")[:-4], None, "cut off")
    refused(reader, archive.getvalue(), None, "tar archive")
    refused(reader, b"\x89HDF\r\n\x1a\n\0\0", None, "HDF5")
    refused(reader, "1 2\n2 1\n" * 9 + "\0\0", 19, "zero byte")


@pytest.mark.parametrize("kind", ["fcidump", "matrix"])
def test_a_cut_at_any_byte_is_refused(save, kind):
    content = SAMPLES[kind].encode().rstrip()
    for size in range(len(content)):
        assert read_or_none(kind, save(content[:size])) is None, content[:size]


@pytest.mark.parametrize("kind", SAMPLES)
def test_fuzz_a_stray_character_in_a_value_is_never_read_past(save, kind):
    rng, text = random.Random(0), SAMPLES[kind]
    value = text.index("0.25" if kind != "fcidump" else "0.18")
    for _ in range(40):
        place = value + rng.randrange(1, 4)
        damaged = text[:place] + rng.choice("#%x_*?/:$é\0") + text[place:]
        assert read_or_none(kind, save(damaged)) is None, damaged


def test_fuzz_fcidump_in_any_order_and_spelling(save):
    rng = np.random.default_rng(0)
    for _ in range(40):
        n = int(rng.integers(1, 5))
        pairs = [(p, q) for p in range(1, n + 1) for q in range(1, p + 1)]
        quartets = [(a, b) for k, a in enumerate(pairs) for b in pairs[: k + 1]]
        entries = [*quartets, *((a, (0, 0)) for a in pairs), ((0, 0), (0, 0))]
        values = rng.normal(size=len(entries))
        lines = []
        for value, (a, b) in zip(values, entries, strict=True):
            for _ in range(rng.integers(1, 3)):
                halves = [a[:: rng.choice([1, -1])], b[:: rng.choice([1, -1])]]
                first, second = halves[:: rng.choice([1, -1]) if b[0] else 1]
                fields = [f"{value:.16e}".replace("e", rng.choice(list("eEdD"))), *first, *second]
                lines.append(rng.choice([" ", "\t", "   ", ", "]).join(map(str, fields)) + "\n")
        rng.shuffle(lines)
        integrals = read_fcidump(save(f"&FCI NORB={n} NELEC=1 /\n" + "".join(lines)))
        one_body = integrals.one_body[np.tril_indices(n)]
        assert [*integrals.two_body, *one_body, integrals.core_energy] == values.tolist()


@pytest.mark.parametrize("kind", SAMPLES)
def test_fuzz_damaged_text_never_crashes(save, kind):
    rng = random.Random(1)
    pieces = [*"0123456789 \n\t,;.-+*=/&()\"'#%!|jD", "", "", "1e999", "9" * 20, "nan", "\ufeff"]
    n_refused = 0
    for _ in range(120):
        text = SAMPLES[kind]
        for _ in range(rng.randint(1, 3)):
            place = rng.randrange(len(text) + 1)
            text = text[:place] + rng.choice(pieces) + text[place + rng.choice([0, 1, 1, 5]) :]
        n_refused += read_or_none(kind, save(text)) is None
    assert 0 < n_refused < 120


@pytest.mark.parametrize("compressed", [False, True])
def test_fuzz_damaged_npz_is_right_or_refused(save, compressed):
    stream, rng = io.BytesIO(), random.Random(2)
    sparse.save_npz(stream, sparse.csr_array([[1.5, 0], [2, 3]]), compressed)
    expected = read("matrix", save(stream.getvalue()))
    for _ in range(80):
        content = bytearray(stream.getvalue())
        content[rng.randrange(len(content))] ^= 1 << rng.randrange(8)
        assert read_or_none("matrix", save(content)) in (None, expected)
