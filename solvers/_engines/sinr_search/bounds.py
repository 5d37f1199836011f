"""The lowest bound proved so far for each problem, and its certificate."""

from __future__ import annotations

import numpy as np

from solvers._engines.sinr_search.cover import Chains
from solvers._engines.sinr_search.node_layout import lengthened
from solvers._engines.sinr_search.nodes import Nodes, joined
from solvers._engines.sinr_search.programs import RHO
from solvers._model.certificate import Certificate, certificate_of, no_chains
from solvers._model.frame import Frame
from solvers._model.solution import Proposal


class Bounds:
    """A problem gets at most one chain and one set of tangents. Rates are in nats."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.rate, self._claims = np.full((2, frame.count), np.nan)
        self._nodes: list[Nodes] = []
        self._theta: list[np.ndarray] = []
        self._tangents: list[tuple[np.ndarray, Proposal]] = []

    def add_chains(self, chains: Chains) -> None:
        nodes = chains.nodes.at(chains.whole)
        self._claims[nodes.owner] = nodes.claim
        self.rate = np.fmin(self.rate, self._claims)
        self._nodes.append(nodes)
        self._theta.append(chains.theta[chains.whole])

    def add_tangents(self, items: np.ndarray, convex: Proposal) -> None:
        self.rate[items] = np.fmin(self.rate[items], np.asarray(convex.upper_bound) * np.log(2))
        self._tangents.append((items, convex))

    def certificate(self) -> Certificate:
        parts = self._padded_chains()
        count, square = self.frame.count, (self.frame.problem.n_tx,) * 2
        eavesdroppers = len(self.frame.eavesdroppers.signs)
        parts |= {
            "enhanced_gram": np.full((count, eavesdroppers, *square), np.nan, complex),
            "covariance": np.full((count, *square), np.nan, complex),
            "multiplier": np.full_like(parts["chain_multipliers"][:, 0], np.nan),
            "weights": np.full((count, eavesdroppers), np.nan),
        }
        for items, convex in self._tangents:
            assert convex.certificate is not None
            for name, values in vars(convex.certificate()).items():
                parts[name][items] = values
        return certificate_of(**parts)

    def _padded_chains(self) -> dict[str, np.ndarray]:
        frame, nodes = self.frame, joined(*self._nodes)
        order = np.lexsort((nodes.t, nodes.owner))
        nodes, theta = nodes.at(order), np.concatenate(self._theta)[order]
        at = nodes.owner, np.arange(len(nodes.t)) - np.searchsorted(nodes.owner, nodes.owner)
        budget = RHO - len(frame.constraints.signs)
        parts = no_chains(frame.problem, frame.count) | {"chain_rate": self._claims / np.log(2)}
        parts["chain_nodes"][at], parts["chain_links"][at] = nodes.t, theta
        parts["chain_duals"][at] = lengthened(frame.eavesdroppers, nodes.owner, nodes.y[:, :budget])
        nu = np.zeros((len(theta), parts["chain_multipliers"].shape[2]))
        nu[:, frame.slots] = nodes.y[:, budget + 1 : RHO] / frame.levels[nodes.owner]
        parts["chain_multipliers"][at] = nu
        return parts
