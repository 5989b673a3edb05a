"""Learned kernels, other devices, and PyTorch's tracers and transforms."""

import pickle
import warnings

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastgft
from fastgft import graphs
from tests.support import noise

torch = pytest.importorskip("torch")

from torch.fx.experimental.proxy_tensor import make_fx  # noqa: E402

from fastgft.torch import GFT, Filter, Spectral  # noqa: E402

N = 30
OPTIONS = [{}, {"laplacian": "random_walk"}, {"laplacian": "magnetic"}]


@pytest.fixture
def elsewhere(monkeypatch):
    """The CPU stands in for another device."""
    monkeypatch.setattr("fastgft._torch.series.suits_our_kernels", lambda _: False)


def graph_for(options):
    return graphs.sensor(N, directed="magnetic" in options.values())


def bank(t):
    return [lambda lam: torch.exp(-t * lam), lambda lam: t * lam / (4 + lam)]


@pytest.mark.parametrize("dtype", [torch.float64, torch.complex128])
@pytest.mark.parametrize("on_kernels", [True, False])
@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_values_and_gradients_match_a_dense_basis(options, on_kernels, dtype, request):
    if not on_kernels:
        request.getfixturevalue("elsewhere")
    G = graph_for(options)
    values, U = np.linalg.eig(fastgft.laplacian(G, options.get("laplacian")).toarray())
    values, U = torch.tensor(values.real), torch.tensor(U + 0j)

    def densely(x, kernels, axis):
        return torch.stack([(x + 0j) @ (U * h(values) @ U.inverse()).T for h in kernels], 2)

    layer, weights, found = (
        pickle.loads(pickle.dumps(Spectral(G, 40, **options))),
        torch.tensor(noise(19, N, 2) + 1j),
        [],
    )
    for run in (layer, densely):
        x = torch.tensor(noise(19, N)) * (1 + 0.5j if dtype.is_complex else 1)
        x, t = x.requires_grad_(), torch.tensor(0.7, dtype=torch.float64, requires_grad=True)
        result = run(x, bank(t), 1) + 0j
        found.append([result.detach(), *torch.autograd.grad((result * weights).real.sum(), [x, t])])
    for own, true in zip(*found, strict=True):
        assert_allclose(own.resolve_conj(), true.resolve_conj(), atol=1e-9)


def test_second_derivatives_and_single_precision():
    layer, t = (
        Spectral(graphs.sensor(N), 25),
        torch.tensor(0.5, dtype=torch.float64, requires_grad=True),
    )
    x = torch.tensor(noise(N), requires_grad=True)
    assert torch.autograd.gradgradcheck(lambda x, t: layer(t * x, bank(t)), (x, t), fast_mode=True)
    assert layer(x.float(), bank(t)[0]).dtype == torch.float32
    assert layer(x, lambda lam: torch.exp(1j * lam)).dtype == torch.complex128


def test_it_warns_once_of_a_low_order_and_refuses_bad_input():
    layer, x = Spectral(graphs.sensor(N), 5), torch.ones(N)
    with warnings.catch_warnings(record=True, action="always") as caught:
        for t in (0.1, 1e6, 30):
            layer(x, lambda lam, t=t: torch.exp(-t * lam))
    assert ["order=5 is too low" in str(w.message) for w in caught] == [True]
    layer = Spectral(graphs.sensor(N))
    for signal, h, message in (
        (x[1:], torch.cos, "30 vertices"),
        (x, torch.sum, "one gain"),
        (x, torch.log, "finite"),
    ):
        with pytest.raises(ValueError, match=message):
            layer(signal, h)
    with pytest.raises(ValueError, match="real frequencies"):
        Spectral(graphs.sensor(N, directed=True))


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "kernels", [np.cos, [np.cos, lambda lam: np.exp(1j * lam)]], ids=["one", "bank"]
)
@pytest.mark.parametrize("options", [*OPTIONS, None], ids=str)
def test_a_polynomial_runs_on_other_devices(options, kernels, turned, elsewhere):
    G = graphs.sensor(N, directed=True) if options is None else graph_for(options)
    P = fastgft.prepare(G, kernels, order=12, **options or {})
    P, x = P.T if turned else P, noise(2, N)
    module = Filter(P)
    w = module(torch.tensor(x), 1)
    assert_allclose(w, P(x, axis=1), atol=1e-10)
    assert_allclose(module.synthesize(w, 1), P.synthesize(P(x, axis=1), axis=1), atol=1e-9)
    assert b"Series" not in pickle.dumps(module)


def test_the_series_is_numpy_s():
    G, x = nx.path_graph(2000), noise(2000)
    L = fastgft.laplacian(G)
    P = fastgft.prepare(G, [np.cos, np.sin])
    coefficients, (low, high) = P.chebyshev()
    older, term, total = None, x, 0
    for row in coefficients:
        total, image = (
            total + np.outer(term, row),
            (2 * L @ term - (high + low) * term) / (high - low),
        )
        older, term = term, image if older is None else 2 * image - older
    assert_allclose(total, P(x), atol=1e-11)
    with pytest.raises(ValueError, match="only one Chebyshev series"):
        fastgft.prepare(nx.path_graph(20), lambda lam: lam < 1.1).chebyshev()


def spectral():
    layer = Spectral(graphs.sensor(N), 12)
    return lambda x: layer(x, lambda lam: torch.exp(-0.2 * lam))


MODULES = {
    "GFT": lambda: GFT(fastgft.exact(graphs.sensor(N))),
    "Filter": lambda: Filter(fastgft.prepare(graphs.sensor(N), np.cos, order=9)),
    "Spectral": spectral,
}
jacobians = torch.autograd.functional
WAYS = {
    "make_fx": lambda f, x: torch.stack(
        list(map(make_fx(lambda y: f(y))(x), torch.eye(N).double())), 1
    ),
    "linearize": lambda f, x: torch.stack(
        list(map(torch.func.linearize(f, x)[1], torch.eye(N).double())), 1
    ),
    "jacobian": lambda f, x: jacobians.jacobian(f, x, vectorize=True),
    "jacfwd": lambda f, x: torch.func.jacfwd(f)(x),
    "jacrev": lambda f, x: torch.func.jacrev(f)(x),
    "vmap": lambda f, x: torch.func.vmap(f, out_dims=1)(torch.eye(N).double()),
    "jit.trace": lambda f, x: torch.stack(
        list(map(torch.jit.trace(lambda y: f(y), x), torch.eye(N).double())), 1
    ),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("name", MODULES)
def test_tracers_and_transforms_see_the_true_map(name, way):
    f, x = MODULES[name](), torch.tensor(noise(N))
    assert_allclose(WAYS[way](f, x).detach(), f(torch.eye(N).double()), atol=1e-10)


@pytest.mark.parametrize("name", MODULES)
def test_a_vectorised_hessian(name):
    f, x = MODULES[name](), torch.tensor(noise(N))
    matrix = f(torch.eye(N).double())
    found = jacobians.hessian(lambda y: f(y).square().sum() / 2, x, vectorize=True)
    assert_allclose(found, matrix.T @ matrix, atol=1e-10)


@pytest.mark.slow
def test_a_learned_kernel_compiles():
    f, x = spectral(), torch.tensor(noise(N))
    assert_allclose(torch.compile(f, backend="aot_eager")(x), f(x), atol=1e-12)


def test_linearize_does_not_mind_what_its_empty_tangents_hold(monkeypatch):
    """It traces with uninitialised memory."""
    monkeypatch.setattr(torch, "empty_like", lambda x: torch.full_like(x, torch.nan))
    module = fastgft.torch.GFT(fastgft.exact(fastgft.graphs.sensor(20)))
    x = torch.arange(20.0)
    product = torch.func.linearize(module, x)[1]
    assert torch.allclose(product(2 * x), 2 * module(x), atol=1e-4)
    assert product(x / 0).isnan().all()
