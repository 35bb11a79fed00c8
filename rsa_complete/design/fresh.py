"""A random design in which every subject is balanced, and no pair repeats early.

The pairs are dealt to the subjects in rounds that each use every pair once; what is left of the
last round goes to a spare hand. Flaws are then mended by trades that keep this so: a hand gives
(u, w) for (v, w), its partner now has too much of u and trades on, until the surplus reaches a
hand that lacked u. Trades also connect each subject, if the pairs are enough for that.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

import numpy as np
import scipy

from ..core.arrays import Indices
from ..core.pairs import count_pairs, pair_ends

SPARE = -1


def check_budget(n_pairs: int, least: int) -> None:
    """Refuse a study whose pairs are too few to connect the conditions."""
    if n_pairs < least:
        raise ValueError(
            f"{n_pairs} pairs cannot connect all the conditions: the minimum is {least} in all. "
            "Raise n_pairs or n_subjects, or use fewer conditions."
        )


class _Deal:
    """Who holds each pair in each round, and each subject's neighbours of each condition."""

    def __init__(self, n: int, n_pairs: int, n_subjects: int, rng: np.random.Generator) -> None:
        self.n, self.rng, total = n, rng, count_pairs(n)
        n_rounds = -(-n_pairs * n_subjects // total)
        self.holder = np.full((n_rounds, n, n), SPARE, dtype=np.int32)
        self.holder[:, range(n), range(n)] = SPARE - 1
        self.neighbours: list[list[set[int]]] = [
            [set() for _ in range(n)] for _ in range(n_subjects)
        ]
        order = rng.permutation(total)
        first, second = (end[order] for end in pair_ends(n))
        for card in range(n_pairs * n_subjects):
            turn, pair = divmod(card, total)
            self._give(card // n_pairs, turn, int(first[pair]), int(second[pair]))

    def _give(self, hand: int, turn: int, u: int, w: int) -> None:
        """Put the pair (u, w) of this round in a hand."""
        self.holder[turn, u, w] = self.holder[turn, w, u] = hand
        if hand != SPARE:
            self.neighbours[hand][u].add(w)
            self.neighbours[hand][w].add(u)

    def _take(self, hand: int, u: int, w: int) -> None:
        """Remove the pair (u, w) from a hand."""
        if hand != SPARE:
            self.neighbours[hand][u].remove(w)
            self.neighbours[hand][w].remove(u)

    def ends(self, hand: int, u: int) -> set[int]:
        """The conditions that this hand pairs with u."""
        if hand != SPARE:
            return self.neighbours[hand][u]
        return set(np.flatnonzero((self.holder[:, u] == SPARE).any(axis=0)).tolist())

    def _holds(self, hand: int, u: int, w: int) -> bool:
        """Whether the hand has the pair (u, w) in any round."""
        return SPARE in self.holder[:, u, w] if hand == SPARE else w in self.neighbours[hand][u]

    def degree(self, hand: int, u: int) -> int:
        """In how many of the hand's pairs u is."""
        if hand == SPARE:
            return int(np.count_nonzero(self.holder[:, u] == SPARE))
        return len(self.neighbours[hand][u])

    def cluster(self, hand: int, start: int) -> set[int]:
        """The conditions that the hand's pairs connect with ``start``."""
        found, frontier = {start}, [start]
        while frontier:
            new = self.neighbours[hand][frontier.pop()] - found
            found |= new
            frontier.extend(new)
        return found

    def _trades(self, hand: int, u: int, v: int, across: bool) -> Iterator[tuple[int, int, int]]:
        """(w, round of (u, w), round of (v, w)); within a round first, to keep repeats late."""
        candidates = self.ends(hand, u) - self.ends(hand, v) - {v}
        options = self.rng.permutation(sorted(candidates)).tolist()
        for any_round in (across, True):
            for w in options:
                turn = int(np.argmax(self.holder[:, u, w] == hand))
                rounds = self.rng.permutation(len(self.holder)).tolist() if any_round else [turn]
                for other in rounds:
                    if not self._holds(int(self.holder[other, v, w]), u, w):
                        yield w, turn, other

    def _trade(self, hand: int, u: int, v: int, trade: tuple[int, int, int]) -> int:
        """Swap the hand's (u, w) for another hand's (v, w), and return that hand."""
        w, turn, other = trade
        partner = int(self.holder[other, v, w])
        self._take(hand, u, w)
        self._take(partner, v, w)
        self._give(hand, other, v, w)
        self._give(partner, turn, u, w)
        return partner

    def _links(self, hand: int, u: int, v: int, w: int) -> bool:
        """Whether u and v are in one cluster once the hand has (v, w) for (u, w)."""
        if hand == SPARE:
            return True
        own = self.neighbours[hand]
        self._take(hand, u, w)
        linked = not self.cluster(hand, u).isdisjoint((v, w))
        own[u].add(w)
        own[w].add(u)
        return linked

    def shift(self, hand: int, u: int, v: int, *, linking: bool) -> None:
        """Move one of the hand's pairs from u to v, and pass the surplus on until it is gone."""
        for step in count():
            trades = self._trades(hand, u, v, across=step > 20 * self.n)
            first = next(trades, None)
            if first is None:
                return
            chosen = first
            if linking and not self._links(hand, u, v, first[0]):
                chosen = next((t for t in trades if self._links(hand, u, v, t[0])), first)
            hand = self._trade(hand, u, v, chosen)
            if self.degree(hand, u) - self.degree(hand, v) < 2:
                return

    def balance(self, hand: int, linking: bool) -> bool:
        """Even the hand out, and say whether that took any trade."""
        degrees = np.array([self.degree(hand, u) for u in range(self.n)])
        traded = False
        while np.ptp(degrees) > 1:
            u = int(self.rng.choice(np.flatnonzero(degrees == degrees.max())))
            v = int(self.rng.choice(np.flatnonzero(degrees == degrees.min())))
            self.shift(hand, u, v, linking=linking)
            degrees[[u, v]] = self.degree(hand, u), self.degree(hand, v)
            traded = True
        return traded

    def connect(self, hand: int) -> bool:
        """Join the hand's clusters, and say whether that took any trade."""
        traded = False
        while True:
            u = int(self.rng.integers(self.n))
            inside = self.cluster(hand, u)
            if len(inside) == self.n:
                return traded
            v = int(self.rng.choice(sorted(set(range(self.n)) - inside)))
            # With enough pairs to connect, some cluster has a cycle that can spare one.
            if any(self._links(hand, u, v, w) for w in sorted(self.neighbours[hand][u])):
                self.shift(hand, u, v, linking=True)
                self.balance(hand, linking=True)
                traded = True


def _connect_study(pairs: Indices, n: int, rng: np.random.Generator) -> None:
    """Join the clusters of all the ``pairs`` ``(n_subjects, n_pairs, 2)``, in place.

    Two pairs from different clusters exchange one end. That never splits a cluster for good, and
    leaves every condition its number of pairs.
    """
    first, second = pairs.reshape(-1, 2).T
    while True:
        graph = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(n, n))
        n_clusters, cluster_of = scipy.sparse.csgraph.connected_components(graph, directed=False)
        if n_clusters == 1:
            return
        # Within one hand, the exchange keeps the balance. If no hand spans two clusters, then each
        # gets a condition that it lacked.
        clusters = cluster_of[pairs[..., 0]]
        is_candidate = np.ones(clusters.shape, dtype=bool)
        if len(spanning := np.flatnonzero(np.ptp(clusters, axis=1))):
            is_candidate[np.arange(len(pairs)) != rng.choice(spanning)] = False
        one = rng.choice(np.flatnonzero(is_candidate))
        other = rng.choice(np.flatnonzero(is_candidate & (clusters != clusters.flat[one])))
        second[[one, other]] = second[[other, one]]


def fresh_design(n: int, n_pairs: int, n_subjects: int, rng: np.random.Generator) -> Indices:
    """``(n_subjects, n_pairs, 2)`` conditions."""
    check_budget(n_pairs * n_subjects, n - 1)
    deal = _Deal(n, n_pairs, n_subjects, rng)
    hands = [*range(n_subjects), SPARE]
    while sum(deal.balance(hand, linking=False) for hand in hands):
        pass
    while n_pairs >= n - 1:
        n_traded = sum(deal.connect(hand) for hand in hands[:-1])
        if not n_traded + sum(deal.balance(hand, linking=True) for hand in hands):
            break
    pairs = np.array(
        [
            [(u, w) for u, ends in enumerate(own) for w in sorted(ends) if u < w]
            for own in deal.neighbours
        ]
    )
    _connect_study(pairs, n, rng)
    return pairs
