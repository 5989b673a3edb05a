"""Pickles of every release open, and new ones name nothing that may move."""

import copy
import pickle
import pickletools
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastgft
from fastgft._api.internals import fingerprint
from tests.support import KINDS, ROOT, python

OLD = ROOT / "tests/saved/0.1.0.pickle"  # never written again
IDENTITY = np.eye(16)


@pytest.fixture(scope="module", params=["as released", "pickled again"])
def old(request):
    objects = pickle.loads(OLD.read_bytes())
    return objects if request.param == "as released" else pickle.loads(pickle.dumps(objects))


@pytest.fixture(scope="module")
def expected():
    with np.load(OLD.with_name("0.1.0-expected.npz")) as arrays:
        return dict(arrays)


@pytest.mark.parametrize("kind", [*KINDS, "matrix"])
def test_old_transforms(old, expected, kind, tmp_path):
    old[kind].save(tmp_path / "f")
    for F in (old[kind], fastgft.load(tmp_path / "f")):
        assert_allclose(F.basis(), expected[kind], atol=1e-12)
        assert_array_equal(F.eigenvalues, expected[f"{kind} eigenvalues"])
        assert F.error == expected[f"{kind} error"]
        assert F.nodes[1] == (1 if kind == "matrix" else ("b", 1))


@pytest.mark.parametrize("name", ["filter", "polynomial", "bank", "gains"])
def test_old_filters(old, expected, name):
    assert_allclose(old[name](IDENTITY), expected[name], atol=1e-12)
    assert_allclose(old[name].synthesize(expected[name]), expected[f"{name} synthesis"], atol=1e-9)
    assert old[name].uses_transform == (name != "polynomial")


@pytest.mark.parametrize("name", ["cholesky", "schur"])
def test_old_forms(old, expected, name):
    assert_allclose(old[name].toarray(), expected[name], atol=1e-12)
    assert (old[name].error, old[name].flops) == (
        expected[f"{name} error"],
        expected[f"{name} flops"],
    )


def test_old_graphs_options_and_names(old, expected):
    for name in ("graph", "directed graph"):
        assert_allclose(old[name].gft(IDENTITY), expected[name], atol=1e-12)
    graph = copy.deepcopy(old["graph"])
    graph.compute_laplacian("normalized")
    assert graph.transform.method == "paper"
    options = old["options"]
    assert (options.eigenvalues[-1], options.full_update, options.max_sweeps) == (15, True, 3)
    assert all(value is getattr(fastgft, name) for name, value in old["names"].items())
    assert "NaN" in str(old["exception"])


@pytest.mark.slow
def test_an_old_pickle_opens_before_the_package_is_imported():
    code = f"import pickle; print(pickle.load(open({str(OLD)!r}, 'rb'))['schur'].shape)"
    assert python(code).strip() == "(16, 16)"


def test_new_pickles_name_only_the_stable_entry_point(old):
    objects = {name: value for name, value in old.items() if name not in ("names", "exception")}
    operations = pickletools.genops(pickle.dumps(objects, 2))
    names = {name for op, name, _ in operations if op.name == "GLOBAL" and "fastgft" in name}
    assert names == {"fastgft._pickling restore"}


def released(version, again):
    """A release's objects, and what they gave then."""
    objects = pickle.loads(OLD.with_name(f"{version}.pickle").read_bytes())
    with np.load(OLD.with_name(f"{version}-expected.npz")) as arrays:
        return pickle.loads(pickle.dumps(objects)) if again else objects, dict(arrays)


@pytest.fixture(
    scope="module", params=product(["0.2.0", "0.3.0", "0.4.0", "0.5.0"], [False, True]), ids=str
)
def later(request):
    return released(*request.param)


def test_transforms_of_later_releases(later):
    objects, expected = later
    kinds = [kind for kind in objects if f"{kind} eigenvalues" in expected]
    assert len(kinds) >= 6
    for kind in kinds:
        assert_allclose(objects[kind].basis(), expected[kind], atol=1e-12)
        assert_array_equal(objects[kind].eigenvalues, expected[f"{kind} eigenvalues"])
        assert objects[kind].error == expected[f"{kind} error"]


@pytest.mark.parametrize("name", ["polynomial", "dense", "corrected", "gains"])
def test_filters_of_later_releases(later, name):
    objects, expected = later
    assert_allclose(objects[name](IDENTITY), expected[name], atol=1e-12)
    assert_array_equal(objects[name].error, expected[f"{name} error"])


@pytest.mark.filterwarnings("ignore::fastgft.AccuracyWarning")
@pytest.mark.parametrize("name", ["graph", "magnetic graph"])
def test_graphs_of_later_releases(later, name):
    objects, expected = later
    assert_allclose(objects[name].gft(IDENTITY), expected[name], atol=1e-12)
    assert abs(fastgft.laplacian(objects[name]) - objects[name].L).max() < 1e-12


def test_the_adjoint_inside_an_operator_of_release_0_2_0():
    """The operator around it is SciPy's, whose pickles change with SciPy."""
    folder = ROOT / "tests/saved"
    adjoint = pickle.loads((folder / "0.2.0-adjoint.pickle").read_bytes())
    basis = fastgft.load(folder / "v1-directed.npz").basis()
    assert_allclose(adjoint(np.eye(len(basis))), np.linalg.inv(basis).T, atol=1e-10)


@pytest.mark.parametrize("again", [False, True])
def test_every_kind_of_filter_of_release_0_4_0(again):
    objects, expected = released("0.4.0", again)
    names = [name for name in objects if f"{name} synthesis" in expected]
    assert len(names) == 11
    for name in names:
        assert_allclose(objects[name](IDENTITY), expected[name], atol=1e-11)
        result = objects[name].synthesize(expected[name])
        assert_allclose(result, expected[f"{name} synthesis"], atol=1e-10)
    W = objects["wavelets"]
    assert_array_equal(W.frequencies, expected["frequencies"])
    # That release's weights had wider bounds. It changed the signal by 0.05.
    assert_allclose(W.denoise(expected["noisy"], 0.1), expected["denoised"], atol=2e-3)
    assert_allclose(objects["kernel"](np.arange(5.0)), expected["kernel"], atol=1e-14)


@pytest.mark.parametrize("again", [False, True])
def test_what_is_new_in_release_0_5_0(again):
    objects, expected = released("0.5.0", again)
    for name in ("transposed", "wavelets"):
        assert_allclose(objects[name](IDENTITY), expected[name], atol=1e-11)
    assert_allclose(objects["ideal"](np.cos(np.arange(1600) / 300)), expected["ideal"], atol=1e-10)
    assert_allclose(objects["joint"](expected["series"]), expected["joint"], atol=1e-11)
    assert_allclose(objects["density"].count(np.linspace(0, 9, 10)), expected["density"])


@pytest.mark.parametrize(("version", "count"), [("0.4.0", 20), ("0.5.0", 15)])
def test_exported_programs_still_find_their_transforms_and_filters(version, count):
    objects, expected = released(version, False)
    names = [name for name in objects if f"{name} fingerprint" in expected]
    assert len(names) == count
    for name in names:
        assert fingerprint(objects[name]) == expected[f"{name} fingerprint"], name


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_an_accelerated_bank_that_was_pickled_with_its_designer(version):
    bank = pickle.loads(OLD.with_name(f"{version}-bank.pickle").read_bytes())
    values, vectors = np.linalg.eigh(bank.G.L.toarray())
    assert_allclose(bank.filter(IDENTITY), vectors * np.cos(values) @ vectors.T, atol=1e-9)
