import pytest


@pytest.fixture
def route(monkeypatch):
    """Send problems of any size one way: "dense", or "large" with no fallback."""

    def choose(way):
        order = {"large": 0, "dense": 10**6}[way]
        for name in (
            "_methods.capacity.choose.SMALL_ORDER",
            "_methods.capacity.choose.MAX_DENSE_ORDER",
            "_methods.newton.SMALL_NEWTON_UNKNOWNS",
            "_model.feasibility._MOST_IN_LANES",
        ):
            monkeypatch.setattr(f"solvers.{name}", order)

    return choose
