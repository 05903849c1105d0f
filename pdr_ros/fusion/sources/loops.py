"""Closes loops: keeps the walk's signature, recognises places in it, and tells the graph."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.health import Health
from pdr_ros.core.table import Array
from pdr_ros.fusion.graph import state, thinning
from pdr_ros.fusion.graph.backend import Backend
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.magnetic.recognition import Match, recognise
from pdr_ros.fusion.magnetic.signature import SPACING_M, Signature
from pdr_ros.fusion.magnetic.verification import most_cost_rise, rows_of, verify
from pdr_ros.parameters import Config
from pdr_ros.records import NEVER_NS, SECOND_NS

SEARCH_EVERY = 6  # samples
KEYFRAMES_PER_WAIT = 60  # a solve costs by the graph's size, so a large one waits for more loops
URGENCY = 8  # how much sooner a correction is tried
STALE = 15  # keyframes, or that share of a large graph, after which the past is solved anyway
THIN_FROM, THIN_GROWTH = 600, 1.2
EVEN_M = 60.0
# Within which two matches that ask for a like correction are one run.
RUN_NS, RUN_M = (20 * SECOND_NS, 4.0)
ALIKE_MATCHES, ALIKE_NS = 4, 8 * SECOND_NS
UNDRIFTED_NS = 45 * SECOND_NS  # over a longer way, a refusal may be the odometry's fault
EVEN = 'loops: the field was too even to recognise places by; outdoors, it usually is'
FULL = (
    'loops: the graph has reached slam.most_keyframes, so the oldest {count} were dropped; no '
    'loops close on that ground'
)


class LoopCloser:
    """Loop closure on the magnetic field.

    A match that the graph already nearly fits is simply added. Any other must be verified.
    """

    def __init__(
        self, config: Config, backend: Backend, signature: Signature, health: Health, *, thin: bool
    ) -> None:
        self._p, self._backend, self._health, self._thins = config.slam, backend, health, thin
        self._source = backend.series('loops', LOOP)
        self.signature, self.has_closed = signature, False
        self._placed = self._searched = 0  # samples
        self._fitting: list[Match] = []  # which wait for the next solve
        self._run: list[Match] = []  # which ask for a correction
        self._correction, self._tried = 0j, 0  # of the run's last, and its length at the last try
        self._verified_ns = NEVER_NS  # when the last correction began
        self._alike_ns: deque[int] = deque(maxlen=4000)
        self._waited = 0  # keyframes since the last solve
        self._thin_at, self._even_m = float(THIN_FROM), 0.0

    def follow(self) -> list[Match]:
        """Take a new keyframe, and return the loops that have closed."""
        self._place_new_samples()
        self._waited += 1
        if len(self.signature) >= self._searched + SEARCH_EVERY:
            self._search()
        graph, closed = self._backend.graph, []
        due = len(self._run) >= max(2 * self._tried, 1)
        is_time = self._waited * KEYFRAMES_PER_WAIT * (URGENCY if due else 1) >= graph.size
        if is_time and (due or self._fitting):
            closed = self._close(self._run if due else [])
        elif self._backend.was_placed and self._waited >= max(STALE, graph.size / STALE):
            self.relocate()  # other sources move the past too
        if graph.size >= self._thin_at and self._thins:
            self._thin()
        return closed

    def finish(self) -> None:
        """Close the loops that wait for a solve."""
        if self._fitting:
            self._close([])

    def relocate(self) -> None:
        """Bring all keyframes and samples up to date, with what other sources have shown."""
        graph = self._backend.graph
        whole, past = graph.whole(), graph.past(NEVER_NS)
        whole.solve()
        past.x[:], self._waited = whole.x[: len(past)], 0
        self._place(self.signature.samples)

    def _place_new_samples(self) -> None:
        new, head = self.signature.samples[self._placed :], self._backend.head
        offsets = new['odom_xy'] - self._backend.odom_xy
        new['place'] = state.position_of(head.mean) + state.scale_rotation_of(head.mean) * offsets
        new['sigma_m'] = math.sqrt(np.trace(head.position_covariance) / 2)
        self._placed = len(self.signature)

    def _place(self, samples: Array) -> None:
        samples['place'] = self._backend.graph.locate(samples['t_ns'], samples['odom_xy'])

    def _search(self) -> None:
        walked_m = SPACING_M * (len(self.signature) - self._searched)
        self._searched = len(self.signature)
        match, is_even = recognise(self.signature.samples, self._p.evidence)
        self._even_m = self._even_m + walked_m if is_even else 0.0
        self._health.report('even field', EVEN, self._even_m > EVEN_M)
        if match is None:
            return
        first, second = self._backend.graph.locate(np.array(match.t_ns), np.array(match.odom_xy))
        if abs(first - second) < self._source.gate / 2 * match.sigma_m:
            self._fitting.append(match)
            return
        if not (
            self._run
            and match.t_ns[1] - self._run[-1].t_ns[1] < RUN_NS
            and abs(first - second - self._correction) < RUN_M
        ):
            self._run, self._tried = [], 0
        self._correction = first - second
        if not self._looks_alike(match):
            self._run.append(match)

    def _looks_alike(self, match: Match) -> bool:
        """Straight stretches that keep matching where they cannot be one place are remembered.

        Further on, the covariance has grown and would let the same false match through.
        """
        known = (np.abs(np.subtract(match.t_ns[1], self._alike_ns)) < ALIKE_NS).any()
        known |= (np.abs(np.subtract(match.t_ns[0], self._alike_ns)) < ALIKE_NS).any()
        refuted = self._tried >= ALIKE_MATCHES and np.ptp(self._run[0].t_ns) < UNDRIFTED_NS
        if match.is_straight and (known or refuted):
            for alike in [*self._run, match] if refuted else [match]:
                self._alike_ns.extend(alike.t_ns)
            if refuted:
                self._run, self._tried = [], 0
            return True
        return bool(known) and match.t_ns[1] - self._alike_ns[-1] < 2 * ALIKE_NS

    def _close(self, run: list[Match]) -> list[Match]:
        graph, closed = self._backend.graph, self._fitting
        past = graph.past(max(match.t_ns[1] for match in closed + run))
        if closed:
            past.add(LOOP, rows_of(closed, past, self._source))
        factor = past.solve()
        if run and (
            verified := verify(
                past,
                rows_of(run, past, self._source),
                self._verified_ns,
                most_cost_rise(run, self._p.evidence),
            )
        ):
            (past, factor), closed = verified, closed + run
            self._run, self._tried, self._verified_ns = [], 0, run[0].t_ns[1]
        elif run:
            self._tried = len(run)
        graph.revise(past, factor)
        self._fitting, self._waited, self.has_closed = [], 0, self.has_closed or bool(closed)
        self._place(self.signature.samples)
        return closed

    def _thin(self) -> None:
        graph = self._backend.graph
        past = graph.past(NEVER_NS)
        kept = thinning.needed(past)
        if (excess := kept.sum() - self._p.most_keyframes) > 0:
            dropped = min(excess + self._p.most_keyframes // 10, kept.sum() - thinning.RECENT)
            kept &= kept.cumsum() > dropped
            self._health.report('graph full', FULL, dropped)
        self._forget_samples(past, kept)
        graph.replace_past(thinning.keep_only(past, kept))
        self._thin_at = min(
            max(THIN_GROWTH * graph.size, THIN_FROM), self._p.most_keyframes + 3 * thinning.RECENT
        )

    def _forget_samples(self, past: Problem, kept: Array) -> None:
        def remains(t_ns: Array) -> Array:
            return kept[past.key_at(t_ns)]

        before = len(self.signature)
        if before:
            self.signature.keep_only(remains(self.signature.samples['t_ns']))
        self._placed = len(self.signature)
        self._searched -= before - len(self.signature)
        self._fitting = [match for match in self._fitting if remains(np.array(match.t_ns)).all()]
        self._run = [match for match in self._run if remains(np.array(match.t_ns)).all()]
