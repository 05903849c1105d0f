"""Closes loops: keeps the walk's signature, recognises places in it, and tells the graph."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from pdr_ros.core.table import Array
from pdr_ros.fusion.context import Context
from pdr_ros.fusion.graph import state, thinning
from pdr_ros.fusion.graph.factors.loop import LOOP
from pdr_ros.fusion.graph.factors.position import POSITION
from pdr_ros.fusion.graph.problem import Problem
from pdr_ros.fusion.magnetic.recognition import Match, recognise
from pdr_ros.fusion.magnetic.signature import SPACING_M
from pdr_ros.fusion.magnetic.verification import most_cost_rise, rows_of, verify
from pdr_ros.fusion.odometry.path import Move
from pdr_ros.fusion.source import Relocation, Source
from pdr_ros.fusion.sources.walls import WallSource
from pdr_ros.records import NEVER_NS, SECOND_NS

SEARCH_EVERY = 6  # A search is made after so many samples of the signature.
KEYFRAMES_PER_WAIT = 60  # A solve costs by the graph's size, so a large one waits for more loops.
URGENCY = 8  # A loop that asks for a correction is tried so many times sooner.
STALE = 15  # After so many keyframes, or that share of a large graph, the past is solved anyway.
THIN_FROM = 600  # The graph is first thinned at so many keyframes.
THIN_GROWTH = 1.2  # It is thinned again once it has grown by this factor.
EVEN_M = 60.0  # A field that is too even for so far is named.
# Two matches belong to one run if they come so soon, and if their corrections differ so little.
RUN_NS, RUN_M = 20 * SECOND_NS, 4.0
ALIKE_MATCHES = 4  # A run of so many straight matches that is refused shows places that look alike.
ALIKE_NS = 8 * SECOND_NS
UNDRIFTED_NS = 45 * SECOND_NS  # Over a longer time, a refusal may be the odometry's fault.
EVEN = 'loops: the field was too even to recognise places by; outdoors, it usually is'
FULL = (
    'loops: the graph has reached slam.most_keyframes, so the oldest {count} were dropped; no '
    'loops close on that ground'
)


class LoopSource(Source):
    """Loop closure on the magnetic field.

    A match that the graph already nearly fits is simply added. Any other must be verified.
    """

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._series = self.backend.series('loops', LOOP)
        self._signature = context.signature
        self._placed_count = 0  # So many samples of the signature have a position.
        self._searched_count = 0  # The signature had so many samples at the last search.
        self._fitting: list[Match] = []  # These matches wait for the next solve.
        self._run: list[Match] = []  # These ask for a correction.
        self._correction = 0j  # That of the run's last match.
        self._tried_count = 0  # The run's length when it was last tried.
        self._verified_ns = NEVER_NS  # The stamp at which the last correction began.
        self._alike_ns: deque[int] = deque(maxlen=4000)
        self._waited = 0  # The number of keyframes since the last solve.
        self._thin_at = float(THIN_FROM)
        self._even_m = 0.0

    @classmethod
    def is_enabled(cls, context: Context) -> bool:
        """`--slam` and saving a map both close loops."""
        return context.config.slam.closes_loops

    def add_keyframe(self, move: Move) -> None:
        """Look for a loop, close those that are due, and keep the graph small."""
        graph = self.backend.graph
        self._place_new_samples()
        self._waited += 1
        if len(self._signature) >= self._searched_count + SEARCH_EVERY:
            self._search()
        run_is_due = len(self._run) >= max(2 * self._tried_count, 1)
        is_time = self._waited * KEYFRAMES_PER_WAIT * (URGENCY if run_is_due else 1) >= graph.size
        if is_time and (run_is_due or self._fitting):
            if closed := self._close(self._run if run_is_due else []):
                self._show_to_particles(closed[-1])
        elif self.backend.was_placed and self._waited >= max(STALE, graph.size / STALE):
            self._update_past()  # Other sources move the past too.
        if graph.size >= self._thin_at and not self.context.smooth:
            self._thin()

    def on_relocation(self, relocation: Relocation) -> None:
        """Move the past with the estimate."""
        self._update_past()

    def finish(self) -> None:
        """Close the loops that wait for a solve."""
        if self._fitting:
            self._close([])

    def _update_past(self) -> None:
        """Bring all keyframes and samples up to date with what other sources have shown."""
        graph = self.backend.graph
        whole = graph.whole()
        past = graph.past(NEVER_NS)
        whole.solve()
        past.x[:] = whole.x[: len(past)]
        self._waited = 0
        self._place(self._signature.samples)

    def _show_to_particles(self, match: Match) -> None:
        """To the particles, a loop is a position: the one that the graph has for the first pass."""
        walls = self.context.source(WallSource)
        if walls and walls.has_particles:
            backend = self.backend
            first, _ = backend.graph.locate(np.array(match.t_ns), np.array(match.odom_xy))
            offset = match.odom_xy[1] - backend.odom_xy
            sigma_m = math.sqrt(2 * match.sigma_m**2 + backend.noise.wander(abs(offset)))
            number = self._series.number
            row = POSITION.row(series=number, position=first, offset=offset, noise_sigma_m=sigma_m)
            walls.on_position(row)

    def _place_new_samples(self) -> None:
        new = self._signature.samples[self._placed_count :]
        head = self.backend.head
        offsets = new['odom_xy'] - self.backend.odom_xy
        new['position'] = (
            state.position_of(head.mean) + state.scale_rotation_of(head.mean) * offsets
        )
        new['sigma_m'] = math.sqrt(np.trace(head.position_covariance) / 2)
        self._placed_count = len(self._signature)

    def _place(self, samples: Array) -> None:
        samples['position'] = self.backend.graph.locate(samples['t_ns'], samples['odom_xy'])

    def _search(self) -> None:
        walked_m = SPACING_M * (len(self._signature) - self._searched_count)
        self._searched_count = len(self._signature)
        match, is_even = recognise(self._signature.samples, self.config.slam.evidence)
        self._even_m = self._even_m + walked_m if is_even else 0.0
        self.health.report('even field', EVEN, self._even_m > EVEN_M)
        if match is None:
            return
        first, second = self.backend.graph.locate(np.array(match.t_ns), np.array(match.odom_xy))
        if abs(first - second) < self._series.gate / 2 * match.sigma_m:
            self._fitting.append(match)
            return
        if not (
            self._run
            and match.t_ns[1] - self._run[-1].t_ns[1] < RUN_NS
            and abs(first - second - self._correction) < RUN_M
        ):
            self._begin_run()
        self._correction = first - second
        if not self._looks_alike(match):
            self._run.append(match)

    def _begin_run(self) -> None:
        self._run = []
        self._tried_count = 0

    def _looks_alike(self, match: Match) -> bool:
        """Straight stretches that keep matching where they cannot be one place are remembered.

        Further on, the covariance has grown and would let the same false match through.
        """
        known = (np.abs(np.subtract(match.t_ns[1], self._alike_ns)) < ALIKE_NS).any()
        known |= (np.abs(np.subtract(match.t_ns[0], self._alike_ns)) < ALIKE_NS).any()
        refuted = self._tried_count >= ALIKE_MATCHES and np.ptp(self._run[0].t_ns) < UNDRIFTED_NS
        if match.is_straight and (known or refuted):
            for alike in [*self._run, match] if refuted else [match]:
                self._alike_ns.extend(alike.t_ns)
            if refuted:
                self._begin_run()
            return True
        return bool(known) and match.t_ns[1] - self._alike_ns[-1] < 2 * ALIKE_NS

    def _close(self, run: list[Match]) -> list[Match]:
        """Add the fitting matches, and the run if it can be verified. Return those added."""
        graph = self.backend.graph
        closed = self._fitting
        past = graph.past(max(match.t_ns[1] for match in closed + run))
        if closed:
            past.add(LOOP, rows_of(closed, past, self._series))
        factorization = past.solve()
        if run:
            cost_rise = most_cost_rise(run, self.config.slam.evidence)
            verified = verify(past, rows_of(run, past, self._series), self._verified_ns, cost_rise)
            self._tried_count = len(run)
            if verified:
                past, factorization = verified
                closed = closed + run
                self._verified_ns = run[0].t_ns[1]
                self._begin_run()
        graph.revise(past, factorization)
        self._fitting = []
        self._waited = 0
        self.backend.has_loops |= bool(closed)
        self._place(self._signature.samples)
        return closed

    def _thin(self) -> None:
        graph = self.backend.graph
        past = graph.past(NEVER_NS)
        kept = thinning.needed(past)
        if (excess := kept.sum() - self.config.slam.most_keyframes) > 0:
            dropped = min(
                excess + self.config.slam.most_keyframes // 10, kept.sum() - thinning.RECENT
            )
            kept &= kept.cumsum() > dropped
            self.health.report('graph full', FULL, dropped)
        self._forget_samples(past, kept)
        graph.replace_past(thinning.keep_only(past, kept))
        self._thin_at = min(
            max(THIN_GROWTH * graph.size, THIN_FROM),
            self.config.slam.most_keyframes + 3 * thinning.RECENT,
        )

    def _forget_samples(self, past: Problem, kept: Array) -> None:
        def remains(t_ns: Array) -> Array:
            return kept[past.key_at(t_ns)]

        before = len(self._signature)
        if before:
            self._signature.keep_only(remains(self._signature.samples['t_ns']))
        self._placed_count = len(self._signature)
        self._searched_count -= before - len(self._signature)
        self._fitting = [match for match in self._fitting if remains(np.array(match.t_ns)).all()]
        self._run = [match for match in self._run if remains(np.array(match.t_ns)).all()]
