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
            transitioned=np.zeros((lag + 1, STATES), np.uint8),
            shortest_stance=shortest_stance,
            in_stance=False,
            tick_count=0,
            decided_count=0,
        )

    def decode(self, gyro: Array, flush: bool) -> Array:
        """Return the phases that have become final."""
        return _decode(self._state, log_densities(gyro, *self._gaussians), flush)


class HmmDetector:
    """Uses a saved model, or learns one from the first strides.

    A threshold detector gives the phases until the model has been learned.
    """

    def __init__(self, config: Config, health: Health) -> None:
        self._parameters = config.hmm
        self._threshold = config.threshold
        self._health = health
        self.model = _load(self._parameters.model_file) if self._parameters.model_file else None
        self.delay = max(to_ticks(self._parameters.lag_s), ThresholdDetector(self._threshold).delay)
        self._fallback_ticks = 0
        self._training_blocks: list[Array] = []
        self._progress = struct(still_ticks=0, kept=0, wanted=to_ticks(self._parameters.learning_s))
        self.restart()
        if self.model:
            self._report_detector(f'hmm, from {self._parameters.model_file}')
        else:
            self._report_detector(
                f'threshold, until hmm has learned from {config.hmm.learning_s:g} s of walking'
            )

    def restart(self) -> None:
        """Restart after a gap, keeping the model or the training samples gathered so far."""
        self._fallback = ThresholdDetector(self._threshold)
        self._decoder = self._new_decoder()
        self._undecided = np.zeros((0, 3))

    def detect(self, ticks: Ticks, flush: bool) -> Array:
        """Return the phases that have become final."""
        if self._decoder:
            return self._decoder.decode(ticks.gyro, flush)
        kept = _select_training_ticks(self._progress, norms(ticks.gyro))
        consumed = ticks[: len(kept)]
        complete = self._progress.kept == self._progress.wanted
        if kept.any():
            self._training_blocks.append(consumed.gyro[kept])
        phases = self._fallback.detect(consumed, flush and not complete)
        self._undecided = np.concatenate((self._undecided, consumed.gyro))[len(phases) :]
        self._fallback_ticks += len(phases)
        if not complete:
            return phases
        training_gyro = np.concatenate(self._training_blocks)
        self._training_blocks = []
        self._progress.kept = 0
        self.model = learn(training_gyro, self._parameters.iterations)
        self._decoder = self._new_decoder()
        if self._decoder:
            phases = np.concatenate((phases, self._decoder.decode(self._undecided, False)))
            self._report_detector(f'hmm, after {self._fallback_ticks * TICK_S:.0f} s of threshold')
        else:
            self._health.report('hmm not learned', NOT_LEARNED)
        return np.concatenate((phases, self.detect(ticks[len(kept) :], flush)))

    def _report_detector(self, detector: str) -> None:
        self._health.notes['gait detector'] = detector

    def _new_decoder(self) -> Decoder | None:
        return self.model and Decoder(
            self.model, self.delay, to_ticks(self._parameters.shortest_stance_s)
        )


def walking_samples(gyro: Array) -> Array:
    """Return the samples to learn from."""
    progress = struct(still_ticks=0, kept=0, wanted=len(gyro) + 1)
    return gyro[_select_training_ticks(progress, norms(gyro))]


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
def _select_training_ticks(state: Struct, rate: Array) -> Array:
    """Mark the ticks to train on, stopping at the one that completes the training set."""
    kept = np.zeros(len(rate), np.bool_)
    for i in range(len(rate)):
        state.still_ticks = 0 if rate[i] > MOVING_RAD_S else state.still_ticks + 1
        kept[i] = state.still_ticks <= PAUSE_TICKS
        state.kept += kept[i]
        if state.kept == state.wanted:
            return kept[: i + 1]
    return kept


@compiled
def _decode(state: Struct, log_emissions: Array, flush: bool) -> Array:
    size = len(state.transitioned)
    phases = np.empty(len(log_emissions) + size, np.uint8)
    count = 0
    for i in range(len(log_emissions)):
        previous_scores = state.score.copy()
        best = -math.inf
        for k in range(STATES):
            stay_score = previous_scores[k] + state.stay[k]
            enter_score = previous_scores[k - 1] + state.leave[k - 1]
            state.transitioned[state.tick_count % size, k] = enter_score > stay_score
            state.score[k] = max(enter_score, stay_score) + log_emissions[i, k]
            best = max(best, state.score[k])
        for k in range(STATES):
            state.score[k] -= best
        state.tick_count += 1
        if state.tick_count - state.decided_count == size:
            phases[count] = _trace_back(state)
            count = count + 1
    while flush and state.decided_count < state.tick_count:
        phases[count] = _trace_back(state)
        count = count + 1
    return phases[:count]


@compiled
def _trace_back(state: Struct) -> int:
    """Return the phase of the oldest undecided tick.

    The model can return to push-off only through stance, so an unusual swing makes the path pass
    briefly through that state. Such a short visit is reported as swing.
    """
    hidden_state = state.score.argmax()
    stance_ticks = 0
    for tick in range(state.tick_count - 1, state.decided_count - 1, -1):
        stance_ticks = stance_ticks + 1 if hidden_state == 0 else 0
        if tick > state.decided_count:
            transitioned = int(state.transitioned[tick % len(state.transitioned), hidden_state])
            hidden_state = (hidden_state - transitioned) % STATES
    is_real_stance = state.in_stance or stance_ticks >= min(
        state.shortest_stance, state.tick_count - state.decided_count
    )
    state.decided_count = state.decided_count + 1
    state.in_stance = hidden_state == 0 and is_real_stance
    return STANCE + hidden_state if hidden_state or is_real_stance else SWING
