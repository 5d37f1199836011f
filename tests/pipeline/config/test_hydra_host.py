"""Composing a sweep inside the user's own Hydra application."""

import copy
from dataclasses import dataclass
from pathlib import Path

from hydra import compose, initialize
from hydra.core.config_store import ConfigStore
from hydra.core.utils import JobRuntime

from tests.pipeline.config.support import from_python


@dataclass
class Theirs:
    learning_rate: float = 0.1


def test_the_callers_stored_configs_and_job_name_are_as_they_were(monkeypatch):
    store = ConfigStore.instance()
    Path("own.yaml").write_text("solvers: [gsvd]\nrealizations: 7")
    with initialize(version_base="1.3", job_name="training"):
        monkeypatch.setattr(store, "repo", copy.deepcopy(store.repo))
        store.store("config", Theirs)
        store.store("rayleigh", {"kind": "rician"}, group="channel")
        before = copy.deepcopy(store.repo)

        found = from_python("own.yaml")

        assert found.realizations == 7 and found.study.source.kind == "rayleigh"
        assert store.repo == before and JobRuntime.instance().get("name") == "training"
        assert compose("config") == {"learning_rate": 0.1}
