"""The gait detector of `foot_hmm`: the most likely states, decided after a fixed lag."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from pdr_ros.core.filters import norms
from pdr_ros.core.health import Health
from pdr_ros.core.jit.compiled import Struct, compiled, struct
from pdr_ros.core.model_files import read_model
from pdr_ros.core.table import Array
from pdr_ros.errors import InputError
from pdr_ros.gait.published.markov import SHAPES, STATES, Markov, log_densities
from pdr_ros.gait.published.markov_learning import learn
from pdr_ros.gait.published.thresholds import ThresholdDetector
from pdr_ros.gait.swing import STANCE, SWING
from pdr_ros.parameters import Config
from pdr_ros.records import TICK_S, Ticks, to_ticks

MOVING_RAD_S = 1.0
# Only this many ticks of a standstill are used for training, so that it cannot outweigh the walk.
PAUSE_TICKS = 80
NOT_LEARNED = (
    'gait: the hidden Markov model found no strides to learn from, {count} ×; the threshold '
    'detector stood in meanwhile. Begin with a steady walk, or give hmm.model_file'
)


class Decoder:
    """Viterbi's algorithm, traced back from the newest tick."""

    def __init__(self, model: Markov, lag: int, shortest_stance: int) -> None:
        self._gaussians = model.gaussians()
        self._state = struct(
            score=np.zeros(STATES),
            stay=np.log1p(-model.leave),
            leave=np.log(model.leave),
            moved=np.zeros((lag + 1, STATES), np.uint8),
            shortest_stance=shortest_stance,
            stood=False,
            seen=0,
            decided=0,
        )

    def decode(self, gyro: Array, flush: bool) -> Array:
        """Return the phases that have become final."""
        return _decode(self._state, log_densities(gyro, *self._gaussians), flush)


class HmmDetector:
    """Uses a saved model, or learns one from the first strides.

    A threshold detector gives the phases until the model has been learned.
    """

    def __init__(self, config: Config, health: Health) -> None:
        self._p, self._threshold, self._health = config.hmm, config.threshold, health
        self.model = _load(self._p.model_file) if self._p.model_file else None
        self.delay = max(to_ticks(self._p.lag_s), ThresholdDetector(self._threshold).delay)
        self._bridged = 0
        self._lesson: list[Array] = []
        self._progress = struct(still=0, kept=0, wanted=to_ticks(self._p.learning_s))
        self.restart()
        if self.model:
            self._note(f'hmm, from {self._p.model_file}')
        else:
            self._note(f'threshold, until hmm has learned from {self._p.learning_s:g} s of walking')

    def restart(self) -> None:
        """Restart after a gap, keeping the model or the training samples gathered so far."""
        self._bridge, self._decoder = ThresholdDetector(self._threshold), self._new_decoder()
        self._undecided = np.zeros((0, 3))

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        if self._decoder:
            return self._decoder.decode(ticks.gyro, flush)
        kept = _select(self._progress, norms(ticks.gyro))
        seen, complete = ticks[: len(kept)], self._progress.kept == self._progress.wanted
        if kept.any():
            self._lesson.append(seen.gyro[kept])
        phases = self._bridge.detect(seen, flush and not complete)
        self._undecided = np.concatenate((self._undecided, seen.gyro))[len(phases) :]
        self._bridged += len(phases)
        if not complete:
            return phases
        lesson, self._lesson, self._progress.kept = np.concatenate(self._lesson), [], 0
        self.model = learn(lesson, self._p.iterations)
        self._decoder = self._new_decoder()
        if self._decoder:
            phases = np.concatenate((phases, self._decoder.decode(self._undecided, False)))
            self._note(f'hmm, after {self._bridged * TICK_S:.0f} s of threshold')
        else:
            self._health.report('hmm not learned', NOT_LEARNED)
        return np.concatenate((phases, self.detect(ticks[len(kept) :], flush)))

    def _note(self, detector: str) -> None:
        self._health.notes['gait detector'] = detector

    def _new_decoder(self) -> Decoder | None:
        return self.model and Decoder(self.model, self.delay, to_ticks(self._p.shortest_stance_s))


def walking_samples(gyro: Array) -> Array:
    """Return the samples to learn from."""
    return gyro[_select(struct(still=0, kept=0, wanted=len(gyro) + 1), norms(gyro))]


def _load(file: str) -> Markov:
    arrays = read_model(Path(file).expanduser(), 'hmm', SHAPES).arrays
    model = Markov(*(arrays[name] for name in Markov._fields))
    if (
        not ((model.leave > 0) & (model.leave < 1)).all()
        or np.linalg.eigvalsh(model.covariances).min() <= 0
    ):
        raise InputError(f'{file}: its probabilities or covariances are impossible')
    return model


@compiled
def _select(s: Struct, rate: Array) -> Array:
    """Mark the ticks to train on, stopping at the one that completes the training set."""
    kept = np.zeros(len(rate), np.bool_)
    for i in range(len(rate)):
        s.still = 0 if rate[i] > MOVING_RAD_S else s.still + 1
        kept[i] = s.still <= PAUSE_TICKS
        s.kept += kept[i]
        if s.kept == s.wanted:
            return kept[: i + 1]
    return kept


@compiled
def _decode(s: Struct, log_emissions: Array, flush: bool) -> Array:
    size = len(s.moved)
    phases, n = np.empty(len(log_emissions) + size, np.uint8), 0
    for i in range(len(log_emissions)):
        before, best = s.score.copy(), -math.inf
        for k in range(STATES):
            stayed, came = before[k] + s.stay[k], before[k - 1] + s.leave[k - 1]
            s.moved[s.seen % size, k] = came > stayed
            s.score[k] = max(came, stayed) + log_emissions[i, k]
            best = max(best, s.score[k])
        for k in range(STATES):
            s.score[k] -= best
        s.seen += 1
        if s.seen - s.decided == size:
            phases[n], n = _trace_back(s), n + 1
    while flush and s.decided < s.seen:
        phases[n], n = _trace_back(s), n + 1
    return phases[:n]


@compiled
def _trace_back(s: Struct) -> int:
    """Return the phase of the oldest undecided tick.

    The model can return to push-off only through stance, so an unusual swing makes the path pass
    briefly through that state. Such a short visit is reported as swing.
    """
    state, standing = s.score.argmax(), 0
    for tick in range(s.seen - 1, s.decided - 1, -1):
        standing = standing + 1 if state == 0 else 0
        if tick > s.decided:
            state = (state - int(s.moved[tick % len(s.moved), state])) % STATES
    real = s.stood or standing >= min(s.shortest_stance, s.seen - s.decided)
    s.decided, s.stood = s.decided + 1, state == 0 and real
    return STANCE + state if state or real else SWING
