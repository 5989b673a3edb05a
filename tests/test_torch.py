import copy

import pytest
from numpy.testing import assert_allclose

import fastgft

from .support import N, fitted, noise

torch = pytest.importorskip("torch")
GFT = pytest.importorskip("fastgft.torch").GFT


def transform(kind):
    if kind == "magnetic":
        return fastgft.fit(fastgft.graphs.sensor(N, directed=True), laplacian="magnetic")
    return fitted(kind)[0]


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
