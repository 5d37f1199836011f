import importlib
import sys

import pytest


def test_the_import_says_how_to_install_pytorch(monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    monkeypatch.delitem(sys.modules, "solvers.torch", raising=False)
    with pytest.raises(ModuleNotFoundError, match="python -m pip install torch"):
        importlib.import_module("solvers.torch")
