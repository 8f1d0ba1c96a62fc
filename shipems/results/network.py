"""How much spare power could have reached a zone, over lines that already carry a flow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

from shipems.ship.case import Case

PARTS = 10**9  # SciPy's maximum flow takes 32-bit integers, so a want is split in this many parts


@dataclass(frozen=True)
class Network:
    """The zones, and by step and line the MW that could be added to the flow in each direction."""

    zones: pd.Index
    from_zone: np.ndarray
    to_zone: np.ndarray
    forward_mw: np.ndarray
    backward_mw: np.ndarray

    @classmethod
    def of(cls, case: Case, flow_mw: np.ndarray, limit_mw: np.ndarray) -> Network:
        lines = case.lines
        names = [*lines.from_zone, *lines.to_zone]
        names += [*case.loads.zone, *case.generators.zone, *case.storage.zone]
        zones = pd.Index(sorted(set(names)) if len(lines) else ["bus"])
        return cls(
            zones,
            from_zone=zones.get_indexer(lines.from_zone),
            to_zone=zones.get_indexer(lines.to_zone),
            forward_mw=np.maximum(limit_mw - flow_mw, 0),
            backward_mw=np.maximum(limit_mw + flow_mw, 0),
        )

    def zone_of(self, devices: pd.DataFrame) -> np.ndarray:
        if len(self.from_zone) == 0:
            return np.zeros(len(devices), dtype=int)
        return self.zones.get_indexer(devices.zone)

    def by_zone(self, power_mw: np.ndarray, zone: np.ndarray) -> np.ndarray:
        """Sum the columns of a table, each into its `zone`."""
        return power_mw @ np.eye(len(self.zones))[zone]

    def deliverable_mw(self, spare_mw: np.ndarray, wanted_mw: np.ndarray) -> np.ndarray:
        """How much of its want each zone could get if it alone asked. All are by step and zone."""
        delivered = np.minimum(spare_mw, wanted_mw)
        elsewhere = spare_mw.sum(axis=1, keepdims=True) - spare_mw
        step, zone = np.nonzero((delivered < wanted_mw) & (elsewhere > 0))
        if len(step):
            delivered[step, zone] = self._maximum_flows(spare_mw, step, zone, wanted_mw[step, zone])
        return delivered

    def _maximum_flows(
        self, spare_mw: np.ndarray, step: np.ndarray, zone: np.ndarray, wanted_mw: np.ndarray
    ) -> np.ndarray:
        """One graph holds a copy of the ship for each question, so one call answers them all."""
        source, sink = 0, 1
        nodes = 2 + np.arange(len(step) * len(self.zones)).reshape(len(step), -1)
        asking = nodes[np.arange(len(step)), zone]
        edges = [  # from, to, and capacity
            (np.full(nodes.shape, source), nodes, spare_mw[step]),
            (nodes[:, self.from_zone], nodes[:, self.to_zone], self.forward_mw[step]),
            (nodes[:, self.to_zone], nodes[:, self.from_zone], self.backward_mw[step]),
            (asking[:, None], np.full((len(step), 1), sink), wanted_mw[:, None]),
        ]
        tails, heads, capacity_mw = (np.hstack(part) for part in zip(*edges, strict=True))
        share = capacity_mw / wanted_mw[:, None]
        size = 2 + nodes.size
        graph = csr_array((share.ravel(), (tails.ravel(), heads.ravel())), shape=(size, size))
        graph.data = np.round(PARTS * np.minimum(graph.data, 1)).astype(np.int32)
        flow = maximum_flow(graph, source, sink).flow
        arrived = -flow[[sink]].toarray()[0, asking]
        return wanted_mw * arrived / PARTS
