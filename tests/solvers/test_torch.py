"""The layer for PyTorch. These tests skip without it; .ci/run installs it for them."""

import doctest
import inspect
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from solvers import Problem, Receiver, User, solve
from tests.solvers.designs import gaussian
from tests.solvers.multiuser import local_only

torch = pytest.importorskip("torch", reason="PyTorch is the optional extra 'torch'")
from solvers.torch import optimal_rate  # noqa: E402


def tensors(*shapes):
    rng = np.random.default_rng(0)
    return [torch.tensor(gaussian(rng, *shape), requires_grad=True) for shape in shapes]


def zeros(rows):
    return np.zeros((rows, 3))


SPY = Receiver(zeros(1))


@pytest.mark.parametrize("method", ["capacity", "newton"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem(zeros(2), zeros(2), 5, 7),
        Problem(zeros(2), [Receiver(zeros(1), 3), Receiver(zeros(1), 0, 1, eavesdrops=False)], 5),
        Problem([User(zeros(1)), User(zeros(1), 2, True)], [Receiver(zeros(1), 3), SPY], 5),
        Problem([User(zeros(1), energy_target=1), User(zeros(1))], [SPY] * 2, 5, objective="min"),
        Problem([User(zeros(1))] * 2, [SPY] * 2, 5, colluding=True, cancelling=True),
    ],
    ids=["paper", "target and cap", "two users", "least rate, splitting", "cancelling"],
)
def test_the_gradient_agrees_with_differences(problem, method):
    def rate(h_ir, h_er):
        return optimal_rate(problem, h_ir, h_er, method, **local_only(method))

    links = tensors((2, 2, 3), (2, 3))
    assert (rate(*links) > 0).all()
    assert torch.autograd.gradcheck(rate, links, eps=1e-5, atol=1e-4)


def test_the_proved_optimum_of_several_users_has_its_gradient_too():
    problem = Problem([User(zeros(1)), User(zeros(1), 2)], [Receiver(zeros(1), 3)], 5)
    rate, links = partial(optimal_rate, problem), tensors((2, 3), (1, 3))
    assert torch.autograd.gradcheck(rate, links, eps=1e-5, atol=1e-4, fast_mode=True)


def test_a_tensor_replaces_its_own_channel_and_keeps_its_precision():
    h_er, h_ir = (
        np.array([[0.5, 1j]]),
        torch.tensor([[[1.0, 0.0]], [[1.0, 2.0]]], requires_grad=True),
    )
    rates = optimal_rate(Problem([[9, 9]], h_er, [[1], [4], [9]]), h_ir=h_ir)
    expected = solve(Problem(h_ir.detach().numpy(), h_er, [[1], [4], [9]]))
    assert rates.dtype == torch.float32
    np.testing.assert_allclose(rates.detach(), expected.secrecy_rate, atol=1e-5)
    rates.sum().backward()
    np.testing.assert_allclose(h_ir.grad, expected.gradient.h_ir.real.sum(axis=0), atol=1e-3)


@pytest.mark.parametrize("loss", [torch.nansum, lambda rates: (rates**2).sum()])
def test_an_infeasible_draw_and_a_zero_rate_pass_nothing_back(loss):
    """The first draw has the rate log₂(1 + 3 a²), whose slope at a = 1 is 1.5 / ln 2."""
    a = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    h_ir = a * torch.tensor([[[1.0, 0.0]], [[1.0, 0.0]], [[0.0, 0.5]]])
    rates = optimal_rate(Problem([[1, 0]], [[0, 1]], 3, [0, 99, 0]), h_ir=h_ir)
    np.testing.assert_allclose(rates.detach(), [2, np.nan, 0], atol=1e-8)
    loss(rates).backward()
    assert a.grad.item() == pytest.approx((1 if loss is torch.nansum else 4) * 1.5 / np.log(2))


def test_a_kink_gives_the_slope_of_one_optimal_design():
    """Scaling both of the ER's equal modes by g gives log₂(2 - 0.5 / g²), whichever one is used."""
    g = torch.tensor(1.0, dtype=torch.float64, requires_grad=True)
    problem = Problem([[1, 0, 0]], [[0, 1, 0], [0, 0, 1]], 1, 0.5)
    optimal_rate(problem, h_er=g * torch.tensor(problem.h_er)).backward()
    assert np.isnan(solve(problem).gradient.h_er).all()
    assert g.grad.item() == pytest.approx(1 / (1.5 * np.log(2)), abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"h_ir": np.ones((1, 2))}, "h_ir is a ndarray; expected a torch.Tensor"),
        ({"h_er": torch.ones(2, 1)}, r"h_er has shape \(2, 1\); expected \(..., 1, 2\)"),
        ({"h_ir": torch.ones(2, 1, 2), "h_er": torch.ones(3, 1, 2)}, "do not match"),
        ({"h_ir": torch.full((1, 2), torch.nan)}, "not finite"),
        ({"h_ir": torch.full((1, 2), 1e20)}, "signal-to-noise ratio"),
        ({"method": "gsvd"}, "gsvd has none"),
        ({"tolerence": 1}, "Did you mean tolerance"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        optimal_rate(Problem([[1, 0]], [[0, 1]], 1), **arguments)


def test_the_examples_run_and_a_short_training_beats_random_phases():
    failed, attempted = doctest.testmod(inspect.getmodule(optimal_rate))
    assert attempted and not failed
    page = (Path(__file__).parents[2] / "docs/how-to/pytorch.md").read_text("utf-8")
    (example,), names = re.findall(r"```python\n(.*?)```", page, re.S), {}
    exec(example.replace("range(1000)", "range(60)"), names)
    assert names["rates"]["random"] + 1 < names["rates"]["learned"] < names["rates"]["tuned"]
