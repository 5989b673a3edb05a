import datetime
import io
import json
import os
import re
import zipfile

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft._storage.file import checksum
from tests.support import KINDS, ROOT, N, fitted, noise

FIXTURES = ROOT / "tests" / "saved"
ATTRIBUTES = [name for name, value in vars(fastgft.FastGFT).items() if isinstance(value, property)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("saved")
    for kind in KINDS:
        fitted(kind)[0].save(folder / kind)
    return folder


def altered(folder, kind, change, resign):
    with np.load(folder / kind) as archive:
        arrays = dict(archive)
    change(arrays)
    if resign:
        arrays["checksum"] = checksum(arrays)
    np.savez(folder / "altered.npz", **arrays)
    return folder / "altered.npz"


@pytest.mark.parametrize("kind", KINDS)
def test_a_loaded_transform_gives_identical_results(folder, kind):
    F, loaded, x = fitted(kind)[0], fastgft.load(folder / kind), noise(N, 5)
    for name in ATTRIBUTES:
        assert_array_equal(getattr(loaded, name), getattr(F, name))
    assert_array_equal(loaded.forward(x), F.forward(x))
    for h in (np.sin, lambda lam: np.abs(lam) < 2):
        for order in (0, 3, "auto"):
            assert_array_equal(loaded.filter(x, h, order), F.filter(x, h, order))


@pytest.mark.parametrize(
    "kind", ["undirected", "random_walk", "lifted", "directed", "pairs", "paper"]
)
def test_files_of_format_1_still_open(kind):
    """These files are never written again: later releases must read them as they are."""
    F = fastgft.load(FIXTURES / f"v1-{kind}.npz")
    with np.load(FIXTURES / "v1-expected.npz") as expected:
        assert_allclose(F.basis(), expected[f"{kind} basis"], atol=1e-12)
        assert_allclose(F.eigenvalues, expected[f"{kind} eigenvalues"], atol=1e-12)
        assert_allclose(F.filter(np.eye(16), lambda lam: lam, 1), expected[f"{kind} L"], atol=1e-9)
        basis, gains = expected[f"{kind} basis"], np.exp(-expected[f"{kind} eigenvalues"])
        truth = basis * gains @ np.linalg.inv(basis)
        assert_allclose(F.filter(np.eye(16), lambda lam: np.exp(-lam), 0), truth, atol=1e-9)
        assert F.error == expected[f"{kind} error"]
    assert F.nodes == ["a", ("b", 1), 2.5, *range(13)]


def test_labels_keep_their_types(tmp_path):
    labels = [1, "1", 1.5, (1, ("a", None)), frozenset({2}), b"x", 10**30, "é\0", datetime.date.max]
    fastgft.fit(nx.path_graph([*labels, np.int64(7)])).save(tmp_path / "f")
    loaded = fastgft.load(tmp_path / "f").nodes
    assert [(type(a), a) for a in loaded] == [(type(a), a) for a in [*labels, 7]]
    with pytest.raises(TypeError, match="without pickle"):
        fastgft.fit(nx.path_graph([object(), 1])).save(tmp_path / "g")
    assert os.listdir(tmp_path) == ["f"]


def test_a_failed_save_leaves_the_old_file_whole(tmp_path, monkeypatch):
    def fail(stream, **_):
        stream.write(b"half")
        raise OSError("disk full")

    (tmp_path / "f.npz").write_bytes(b"old")
    monkeypatch.setattr(np, "savez", fail)
    with pytest.raises(OSError, match="disk full"):
        fitted("bare")[0].save(tmp_path / "f.npz")
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == {"f.npz": b"old"}


@settings(max_examples=150)
@given(st.floats(0, 1, exclude_max=True), st.integers(0, 255))
def test_damaged_bytes_are_refused_or_harmless(folder, place, flip):
    data = bytearray((folder / "undirected").read_bytes())
    k = int(place * len(data))
    data[k] ^= flip
    (folder / "sample").write_bytes(data if flip else data[:k])
    try:
        loaded = fastgft.load(folder / "sample")
    except ValueError as error:
        assert re.search("damaged|no valid format_version", str(error).replace(str(folder), ""))
    else:
        assert_array_equal(loaded.basis(), fitted("undirected")[0].basis())


def put(name, value):
    return lambda arrays: arrays[name].put(0, value)


def shorten(name):
    return lambda arrays: arrays.update({name: arrays[name][:-1]})


def describe(**changes):
    def change(arrays):
        text = json.dumps(json.loads(arrays["metadata"].tobytes()) | changes)
        arrays["metadata"] = np.frombuffer(text.encode(), np.uint8)

    return change


@pytest.mark.parametrize(
    "change",
    [
        *(put(name, N) for name in ("step_i", "step_j", "order", "pairs", "exact", "null_group")),
        *(put(name, -2) for name in ("order", "pairs", "exact", "null_group", "matrix_indices")),
        *(
            put(name, np.nan)
            for name in ("step_value", "eigenvalue_real", "null_dual", "matrix_data")
        ),
        *map(
            shorten, ["step_i", "order", "null_weight", "pair_imag", "matrix_indptr", "matrix_data"]
        ),
        put("matrix_indptr", 5),
        lambda arrays: arrays.update(reflector_vectors=np.ones((1, N))),
        lambda arrays: arrays.update(step_i=arrays["step_i"].astype(float)),
        lambda arrays: arrays.update(vertex_scale=np.zeros(N)),
        describe(nodes=[1]),
        describe(nodes=[{"code": k} for k in range(N)]),
        describe(chain="G"),
        describe(radius=None),
        describe(real_spectrum=True),
    ],
)
def test_every_index_and_shape_is_checked_even_under_a_valid_checksum(folder, change):
    with pytest.raises(ValueError, match="damaged or was altered"):
        fastgft.load(altered(folder, "pairs", change, resign=True))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (put("step_value", 0.5), "checksum"),
        (lambda arrays: arrays.pop("order"), "'order'"),
        (lambda arrays: arrays.pop("format_version"), "not a saved FastGFT"),
        (lambda arrays: arrays.update(format_version=5), "newer.*upgrade"),
        (lambda arrays: arrays.update(metadata=np.array([{}])), "pickled"),
    ],
)
def test_other_files_are_refused_with_the_cause(folder, change, cause):
    with pytest.raises(ValueError, match=cause):
        fastgft.load(altered(folder, "bare", change, resign=False))


def test_a_declared_size_is_not_trusted(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    )
    with zipfile.ZipFile(tmp_path / "f.npz", "w") as archive:
        archive.writestr("order.npy", header.getvalue())
    with pytest.raises(ValueError, match="declares a size"):
        fastgft.load(tmp_path / "f.npz")


@pytest.mark.parametrize(
    "change", [lambda v: v[:, 1:], lambda v: v * np.nan, lambda v: v * 0 + np.arange(v.shape[1])]
)
def test_null_vectors_are_kept_only_where_needed_and_are_checked(change, tmp_path):
    for name, exact_modes, version in (("whole", 1, 1), ("bare", 0, 4)):
        F = fastgft.fit(nx.path_graph(30), laplacian="normalized", exact_modes=exact_modes)
        F.save(tmp_path / name)
        with np.load(tmp_path / name) as archive:
            arrays = dict(archive)
        assert arrays["format_version"] == version
    arrays["null_vectors"] = change(arrays["null_vectors"])
    np.savez(tmp_path / "altered.npz", **arrays | {"checksum": checksum(arrays, 4)})
    with pytest.raises(ValueError, match="null vectors"):
        fastgft.load(tmp_path / "altered.npz")


@pytest.mark.parametrize("kind", ["dissected", "null"])
def test_files_of_format_4_still_open(kind):
    with np.load(FIXTURES / "v4-expected.npz") as expected:
        assert_allclose(
            fastgft.load(FIXTURES / f"v4-{kind}.npz").basis(), expected[kind], atol=1e-10
        )
