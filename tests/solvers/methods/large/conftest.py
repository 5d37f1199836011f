import pytest


@pytest.fixture
def route(monkeypatch):
    """Send problems of any size one way: "dense", or "large" with no fallback."""

    def choose(way):
        order = {"large": 0, "dense": 10**6}[way]
        for name in (
            "SMALL_ORDER",
            "MAX_DENSE_ORDER",
            "SMALL_NEWTON_UNKNOWNS",
            "SMALL_FEASIBILITY_ORDER",
        ):
            monkeypatch.setattr(f"solvers._methods.route.{name}", order)

    return choose
