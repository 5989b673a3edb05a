"""The manual's code runs, its links lead somewhere, and it names everything public."""

import inspect
import logging
import re
import runpy
import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg

import fastgft
from fastgft._cli import command as _cli
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "datasets/README.md", *sorted(ROOT.glob("docs/*.md"))]
REFERENCE = (ROOT / "docs/reference.md").read_text("utf-8")


def blocks(page):
    return re.findall(r"(?ms)^```python\n(.*?)^```", page.read_text("utf-8"))


def run(page):
    names = {}
    for block in blocks(page):
        exec(block, names)
    return names


def check_the_recipes(G, signals, noisy, seen, **names):
    values, vectors = np.linalg.eigh(G.L.toarray())
    power = (0.05 + values) ** -2
    best = vectors * (power / (power + 1)) @ (vectors.T @ noisy)
    assert np.linalg.norm(names["denoised"] - signals) < 1.05 * np.linalg.norm(best - signals)

    warped = names["warped"]
    modes = [np.sum(names["window"](centre)(values) ** 2) for centre in range(6)]
    assert_allclose(modes, [200, 400, 400, 400, 400, 200], rtol=0.03)
    assert 0 < warped.order < 400
    assert np.std(warped.synthesize(names["coefficients"]) - signals) < 2e-3 * np.std(signals)

    K = vectors * power @ vectors[seen].T
    truth = K @ np.linalg.solve(K[seen] + np.eye(len(seen)), noisy[seen, 0])
    assert not names["failed"]
    assert_allclose(names["posterior_mean"], truth, atol=1e-5)

    assert_allclose(
        names["signature"], vectors**2 @ np.exp(-np.outer(values, names["times"])), rtol=0.02
    )
    kept, walk_modes = linalg.eigh(
        G.W.toarray(), np.diag(G.dw / G.dw.mean()), subset_by_index=[1989, 1998]
    )
    dense_map = (walk_modes * (kept / G.dw.mean()) ** 20)[:, ::-1]
    assert_allclose(abs(names["diffusion_map"]), abs(dense_map), atol=1e-8)


@pytest.mark.many_cases
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda p: p.name)
def test_examples_run(page, monkeypatch, tmp_path):
    if "import torch" in page.read_text("utf-8"):
        pytest.importorskip("torch")
    shutil.copytree(ROOT / "datasets", tmp_path / "datasets")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(logging, "basicConfig", lambda: None)
    names = run(page)
    logging.getLogger("fastgft").setLevel(logging.NOTSET)
    if page.name == "README.md":
        before, after = (np.linalg.norm(names[x] - names["clean"]) for x in ("noisy", "denoised"))
        assert after < before / 3
        assert_allclose(names["x_hat"][:50], names["modes"][:, :50].T @ names["clean"], atol=1e-7)
        assert names["flowed"].sum() == pytest.approx(names["x"].sum(), rel=1e-4)
        assert np.std(names["rebuilt"] - names["clean"]) < 0.04 * np.std(names["clean"])
    if page.name == "time-series.md":
        assert np.std(names["denoised"] - names["clean"]) < 0.15
        assert np.std(names["filled"] - names["clean"]) < 0.05
    if page.name == "recipes.md":
        check_the_recipes(**names)
    if page.name == "pytorch.md":
        assert names["log_time"].exp().item() == pytest.approx(3, rel=0.01)


@pytest.mark.parametrize(
    "kind",
    [
        "v1-undirected",
        "v1-random_walk",
        "v1-paper",
        "v1-directed",
        "v1-pairs",
        "v2-magnetic",
        "v3-oblique",
        "v3-directed",
        "v4-dissected",
        "v4-null",
    ],
)
def test_the_file_format_is_as_documented(kind):
    page, path = ROOT / "docs/file-format.md", ROOT / f"tests/saved/{kind}.npz"
    assert_allclose(run(page)["dense_basis"](path), fastgft.load(path).basis(), atol=1e-10)
    with np.load(path) as saved:
        assert [name for name in saved if f"`{name}`" not in page.read_text("utf-8")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles]


def test_the_reference_names_everything_public():
    names = {
        f"{module.__name__}.{name}"
        for module in (fastgft, fastgft.graphs, fastgft.plotting)
        for name in module.__all__
        if not inspect.ismodule(getattr(module, name))
    }
    assert set(re.findall(r"(?m)^::: (.*)", REFERENCE)) == names | {
        "fastgft.torch.GFT",
        "fastgft.torch.Filter",
        "fastgft.torch.Spectral",
    }


def test_the_reference_has_today_s_signatures():
    pytest.importorskip("torch")
    assert runpy.run_path(ROOT / ".ci/reference.py")["renewed"](REFERENCE) == REFERENCE


def test_the_citation_has_the_version():
    assert f"\nversion: {fastgft.__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def public_callables():
    for module in (fastgft, fastgft.graphs, fastgft.plotting):
        for member in map(vars(module).get, module.__all__):
            if inspect.isfunction(member):
                yield member
            elif inspect.isclass(member):
                methods = inspect.getmembers(member, inspect.isfunction)
                yield from (method for name, method in methods if not name.startswith("_"))


@pytest.mark.parametrize(
    "function", dict.fromkeys(public_callables()), ids=lambda f: f.__qualname__
)
def test_a_docstring_explains_every_parameter_and_the_result(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    section = text.partition("Parameters\n----------\n")[2].partition("\n\n")[0]
    heads = " ".join(line.partition(":")[0] for line in section.split("\n") if line[:1] != " ")
    assert set(re.findall(r"\w+", heads)) == set(signature.parameters) - {"self"}
    assert ("Returns\n-------" in text) == (signature.return_annotation is not None)


def test_the_reference_names_every_flag(capsys):
    with pytest.raises(SystemExit):
        _cli.main(["fit", "--help"])
    flags = set(re.findall(r"--[a-z-]+", capsys.readouterr().out)) - {"--help"}
    assert flags - set(re.findall(r"--[a-z-]+", REFERENCE)) == set()
