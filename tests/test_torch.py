import copy
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from tests.support import ROOT, N, fitted, noise, python

torch = pytest.importorskip("torch")
GFT, Filter = pytest.importorskip("fastgft.torch").GFT, fastgft.torch.Filter


def transform(kind):
    if kind == "magnetic":
        return fastgft.fit(fastgft.graphs.sensor(N, directed=True), laplacian="magnetic")
    return fitted(kind)[0]


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["undirected", "random_walk", "directed", "pairs", "magnetic"])
def test_values_and_gradients(kind):
    F = transform(kind)
    gft = copy.deepcopy(GFT(F))
    x, gains = (torch.tensor(a, requires_grad=True) for a in (noise(N, 2), noise(N, seed=1)))
    assert_allclose(gft(x).detach(), F.forward(noise(N, 2)))
    assert_allclose(
        gft.filter(x, gains).detach(), F.filter(noise(N, 2), noise(N, seed=1)), atol=1e-10
    )
    assert torch.autograd.gradcheck(gft.filter, (x, gains))
    assert torch.autograd.gradcheck(lambda z: gft.inverse(z.T, 1), x * (1 + 2j))
    assert torch.autograd.gradgradcheck(gft.filter, (x, gains), fast_mode=True)


def test_each_channel_can_learn_its_own_filter():
    gft, x = GFT(transform("undirected")), torch.tensor(noise(40, N, 3), dtype=torch.float32)
    wanted = torch.tensor(noise(1, N, 3), dtype=torch.float32)
    gains = torch.zeros_like(wanted, requires_grad=True)
    optimiser, y = torch.optim.SGD([gains], 0.005), gft.filter(x, wanted, axis=1)
    for _ in range(100):
        optimiser.zero_grad()
        ((gft.filter(x, gains, axis=1) - y) ** 2).sum().backward()
        optimiser.step()
    assert y.dtype == torch.float32
    assert_allclose(gains.detach(), wanted, atol=1e-4)


def test_refusals():
    gft = GFT(transform("undirected"))
    with pytest.raises(ValueError, match="CPU"):
        gft(torch.ones(N, device="meta"))
    with pytest.raises(TypeError, match="float32"):
        gft(torch.ones(N, dtype=torch.bfloat16))
    with pytest.raises(ValueError, match="gains must"):
        gft.filter(torch.ones(N, 2), torch.ones(2))


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["undirected", "directed", "magnetic"])
def test_function_transforms_and_compiling(kind):
    F = transform(kind)
    gft, matrix = GFT(F), torch.tensor(F.forward(np.eye(N)))
    x, gains = torch.tensor(noise(5, N)), torch.tensor(noise(N, seed=1))
    assert_allclose(torch.vmap(gft)(x), F.forward(noise(5, N), 1), atol=1e-12)
    assert_allclose(
        torch.vmap(lambda z: gft(z, -1), 1, 1)(x.T), F.forward(noise(5, N).T), atol=1e-12
    )
    for jacobian in (torch.func.jacrev, torch.func.jacfwd):
        assert_allclose(jacobian(lambda z: gft(z).real)(x[0]), matrix.real, atol=1e-12)
    with torch.autograd.forward_ad.dual_level():
        dual = gft(torch.autograd.forward_ad.make_dual(x[0], x[1]))
        assert_allclose(torch.autograd.forward_ad.unpack_dual(dual).tangent, gft(x[1]))

    def loss(gains, run=gft.filter):
        return run(x, gains, 1).abs().square().sum()

    def densely(x, gains, _):
        return (x.to(matrix.dtype) @ matrix.T * gains) @ matrix.inverse().T

    truth = torch.func.grad(loss)(gains, densely)
    assert_allclose(torch.func.grad(loss)(gains), truth, atol=1e-9)
    torch.compiler.reset()
    torch.compile(loss, backend="aot_eager", fullgraph=True)(gains.requires_grad_()).backward()
    assert_allclose(gains.grad, truth, atol=1e-9)


def test_autocast():
    gft, layer = GFT(transform("undirected")), torch.nn.Linear(3, 3)
    with torch.autocast("cpu"):
        hidden = layer(torch.ones(N, 3))
        y = gft.filter(hidden, torch.ones(N))
    y.sum().backward()
    assert hidden.dtype == torch.bfloat16 and layer.weight.grad.abs().sum() > 0
    assert_allclose(y.detach(), hidden.detach().float(), atol=1e-5)


def test_a_state_dict_carries_the_basis(tmp_path):
    trained, fresh = (torch.nn.Sequential(GFT(transform(kind))) for kind in ("undirected", "bare"))
    x = torch.tensor(noise(N))
    before = fresh(x)
    fresh.load_state_dict({})  # as release 0.2.0 saved it
    assert torch.equal(fresh(x), before) and not torch.allclose(before, trained(x))
    torch.save(trained.state_dict(), tmp_path / "model")
    fresh.load_state_dict(torch.load(tmp_path / "model", weights_only=True))
    assert torch.equal(fresh(x), trained(x))
    with pytest.raises(ValueError, match="of 45 vertices"):
        torch.nn.Sequential(GFT(fastgft.fit(np.ones((3, 3))))).load_state_dict(trained.state_dict())


def test_graphs_as_tensors():
    edge_index, weights = torch.tensor([[0, 1, 1], [1, 0, 2]]), torch.tensor([2.0, 2, 3])
    truth = fastgft.laplacian([[0, 2, 0], [2, 0, 3], [0, 0, 0]]).toarray()
    adjacency = torch.sparse_coo_tensor(edge_index, weights, (3, 3), check_invariants=True)
    listed = fastgft.graphs.from_edges(edge_index, weights.requires_grad_())
    for graph in (adjacency, adjacency.to_sparse_csr(), adjacency.to_dense(), listed):
        assert_allclose(fastgft.laplacian(graph).toarray(), truth)
    with pytest.raises(ValueError, match="from_edges"):
        fastgft.fit(edge_index)


@pytest.mark.many_cases
@pytest.mark.parametrize("kind", ["undirected", "random_walk", "directed", "pairs", "magnetic"])
@pytest.mark.parametrize("order", [0, 2, "auto"])
@pytest.mark.parametrize("count", [1, 2])
def test_a_filter_has_its_values_and_gradients(kind, order, count):
    kernels = [lambda lam: np.exp(-lam), lambda lam: np.exp(0.3j * lam)][:count]
    prepared = transform(kind).prepare(kernels, order)
    module, x = copy.deepcopy(Filter(prepared)), torch.tensor(noise(2, N), requires_grad=True)
    w = module(x, -1).detach().requires_grad_()
    assert_allclose(w.detach(), prepared(noise(2, N), axis=1))
    assert_allclose(module.synthesize(w, -1).detach(), prepared.synthesize(w.detach(), axis=1))
    assert torch.autograd.gradcheck(module, (x, 1), fast_mode=True, check_forward_ad=True)
    assert torch.autograd.gradcheck(module.synthesize, (w, 1), fast_mode=True)
    assert_allclose(torch.vmap(module)(x).detach(), w.detach(), atol=1e-12)


def test_a_filter_compiles_and_refuses_bad_input():
    prepared = fastgft.prepare(fastgft.graphs.sensor(N, directed=True), [np.cos, np.sin], tol=1e-6)
    module, x = Filter(prepared), torch.tensor(noise(N), requires_grad=True)
    torch.compiler.reset()
    torch.compile(lambda z: module(z).sum(), backend="aot_eager", fullgraph=True)(x).backward()
    assert_allclose(x.grad, prepared(np.eye(N)).sum(axis=(0, 2)))
    with pytest.raises(TypeError, match=r"fastgft\.torch\.Filter"):
        prepared(x)
    with pytest.raises(TypeError, match="prepare"):
        Filter(np.cos)
    with pytest.raises(ValueError, match="2 filters"):
        module.synthesize(torch.ones(N, 3))
    for run in (module, GFT(transform("undirected"))):
        with pytest.raises(ValueError, match=r"nan_to_num$"):
            run(x * np.nan)


@pytest.mark.many_cases
@pytest.mark.parametrize("name", ["jvp", "jacfwd", "grad", "vmap", "dual"])
def test_compiling_around_a_function_transform(name):
    gft, x = GFT(transform("directed")), torch.tensor(noise(N))

    def dual(z):
        with torch.autograd.forward_ad.dual_level():
            result = gft(torch.autograd.forward_ad.make_dual(z, 2 * z))
            return torch.autograd.forward_ad.unpack_dual(result).tangent

    function = {
        "jvp": lambda z: torch.func.jvp(gft, (z,), (2 * z,))[1],
        "jacfwd": lambda z: torch.func.jacfwd(gft)(z),
        "grad": lambda z: torch.func.grad(lambda v: gft(v).square().sum())(z),
        "vmap": lambda z: torch.vmap(gft)(torch.stack([z, 2 * z])),
        "dual": dual,
    }[name]
    torch.compiler.reset()
    assert_allclose(torch.compile(function, backend="aot_eager")(x), function(x))


@pytest.mark.slow
def test_an_exported_program_uses_its_own_basis_or_none(tmp_path):
    F, x = transform("undirected"), torch.ones(N).cumsum(0)
    torch.export.save(torch.export.export(GFT(F), (x,)), tmp_path / "model.pt2")
    F.save(tmp_path / "own.npz")
    transform("bare").save(tmp_path / "other.npz")
    code = f"""
import fastgft.torch, os, torch
os.chdir({str(tmp_path)!r})
x, modules = torch.ones({N}).cumsum(0), []
for name in ("other.npz", "own.npz"):
    modules.append(fastgft.torch.GFT(fastgft.load(name)))
    try:
        print(torch.equal(torch.export.load("model.pt2").module()(x), modules[-1](x)))
    except RuntimeError as error:
        print("not loaded here" in str(error))
"""
    assert python(code).split() == ["True", "True"]


def test_state_dicts_of_one_fit_can_be_averaged():
    trained, fresh = GFT(transform("undirected")), GFT(transform("bare"))
    states, x = [copy.deepcopy(trained).state_dict() for _ in range(7)], torch.tensor(noise(N))
    fresh.load_state_dict({k: sum(state[k] / 7 for state in states) for k in states[0]})
    assert torch.equal(fresh(x), trained(x))
    with pytest.raises(ValueError, match="averaged"):
        fresh.load_state_dict({k: 0.9 * value for k, value in states[0].items()})


def test_a_module_and_a_state_dict_of_release_0_3_0():
    saved = torch.load(ROOT / "tests/saved/0.3.0-torch.pt", weights_only=False)
    fresh = GFT(fastgft.fit(np.ones((16, 16))))
    fresh.load_state_dict(saved["state"])
    with np.load(ROOT / "tests/saved/0.3.0-expected.npz") as expected:
        for module in (saved["module"], fresh):
            assert_allclose(
                module.inverse(torch.eye(16).double()), expected["undirected"], atol=1e-12
            )


def test_a_graph_that_requires_gradients_is_warned_of():
    A = (1 - torch.eye(3)).requires_grad_()
    for use in (
        lambda: fastgft.prepare(A, np.exp),
        lambda: fastgft.fit(A.to_sparse()),
        lambda: fastgft.modes(A.detach(), 1, mass=A.sum(0)),
        lambda: fastgft.graphs.from_edges([[0, 1], [1, 2]], A[0, 1:]),
    ):
        with pytest.warns(UserWarning, match="no gradient will reach it"):
            use()
        with torch.no_grad(), warnings.catch_warnings():
            warnings.simplefilter("error", UserWarning)
            use()
