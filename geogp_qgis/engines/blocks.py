"""The plan of a block Vecchia approximation: which points are conditioned on which."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime import checkpoint, parallel_map
from .linalg import BATCH_ENTRIES, slices
from .ordering import build_tree, coarse_to_fine, halve_repeatedly, nearest

BLOCK_SIZE = 16
NEIGHBORS = 32
GROWTH = 8


class Blocks(NamedTuple):
    """`members` (b, m): each row is conditioning points, then the block's `own` last points."""

    members: np.ndarray
    own: int
    weight: float = 1.0


Plan = list[Blocks]


def single_block(count: int) -> Plan:
    """The plan that approximates nothing."""
    return [Blocks(np.arange(count)[None], count)]


def plan_blocks(scaled: np.ndarray, neighbors: int = NEIGHBORS) -> Plan:
    """Levels from coarse to fine, each cut into compact blocks that see nearby earlier points."""
    order = coarse_to_fine(scaled)
    end, levels = len(scaled), []
    while end > neighbors + 2 * BLOCK_SIZE:
        wanted = min(end - end // GROWTH, end - neighbors)
        halvings = round(np.log2(wanted / BLOCK_SIZE))
        # The few points that would make the blocks unequal go to the coarser level.
        start = end - (wanted >> halvings << halvings)
        levels.append((start, end, halvings))
        end = start
    plan = [Blocks(order[None, :end].copy(), end)]
    for start, end, halvings in reversed(levels):
        checkpoint()
        level = order[start:end].copy()
        groups = halve_repeatedly(scaled[level], halvings)
        np.random.default_rng(0).shuffle(groups)
        order[start:end] = level[groups.ravel()]
        own = np.arange(start, end).reshape(groups.shape)
        earlier = _earlier_neighbours(scaled[order[:end]], own, neighbors)
        plan.append(Blocks(order[np.hstack([earlier, own])], groups.shape[1]))
    return plan


def _earlier_neighbours(points: np.ndarray, own: np.ndarray, count: int) -> np.ndarray:
    """For each block, the nearest `count` points that come before it."""
    centres, starts = points[own].mean(axis=1), own[:, 0]
    tree, coarse_tree = build_tree(points), build_tree(points[: starts[0]])

    def search(rows: slice) -> np.ndarray:
        close = nearest(tree, centres[rows], 2 * count + own.shape[1])
        # The coarser levels are always earlier, so they fill whatever is missing.
        coarse = nearest(coarse_tree, centres[rows], count)
        usable = (close >= starts[0]) & (close < starts[rows, None])
        candidates = np.hstack([coarse, close])
        lags = points[candidates] - centres[rows, None]
        distances = np.einsum("bkd,bkd->bk", lags, lags)
        distances[:, count:][~usable] = np.inf
        distances[:, : count // 4] = -1.0
        best = np.argpartition(distances, count - 1, axis=1)[:, :count]
        return np.take_along_axis(candidates, best, axis=1)

    return np.vstack(list(parallel_map(search, slices(len(own), 1024))))


def sample_blocks(plan: Plan, points: int, weighted: bool) -> Plan:
    """About `points` points' worth of blocks: all of the coarse levels, and some of the fine.

    Sampling blocks rather than points keeps the close pairs that identify the nugget. Weights
    make the sample stand for the whole plan.
    """
    sample = []
    for index, (members, own, _) in enumerate(plan):
        count = min(len(members), max(1, points // (len(plan) - index) // own))
        points -= count * own
        rows = ((np.arange(count) + 0.5) * len(members) / count).astype(int)
        sample.append(Blocks(members[rows], own, len(members) / count if weighted else 1.0))
    return sample


def own_points(plan: Plan) -> np.ndarray:
    return np.concatenate([blocks.members[:, -blocks.own :].ravel() for blocks in plan])


def batches(plan: Plan) -> list[Blocks]:
    """The plan in order, in pieces that stay in the cache."""
    return [
        blocks._replace(members=blocks.members[rows])
        for blocks in plan
        for rows in slices(len(blocks.members), 2 * BATCH_ENTRIES // blocks.members.shape[1] ** 2)
    ]
