"""The hidden Markov model, against its own likelihood and against hmmlearn."""

import numpy as np
import pytest
from helpers import walk

from pdr_ros.gait.published import markov
from pdr_ros.gait.published.hmm import Decoder
from pdr_ros.gait.published.markov_learning import learn


def foot_gyro():
    return walk('loop', rate_hz=100).recording.imu.gyro[250:2000]


def test_baum_welch_never_lowers_the_likelihood():
    model, likelihoods = learn(foot_gyro(), iterations=0), []
    for _ in range(10):
        model, likelihood = markov.baum_welch_step(model, foot_gyro(), floor=1e-12)
        likelihoods.append(likelihood)
    assert (np.diff(likelihoods) > -1e-6).all() and likelihoods[-1] > likelihoods[0]


@pytest.mark.slow
def test_the_hidden_markov_model_matches_hmmlearn():
    hmm = pytest.importorskip('hmmlearn.hmm', reason='hmmlearn, the oracle, is not installed')
    gyro, model = foot_gyro(), learn(foot_gyro(), iterations=2)
    oracle = hmm.GaussianHMM(4, 'full', covars_prior=0, n_iter=1, params='tmc', init_params='')
    oracle.startprob_, oracle.means_, oracle.covars_ = (
        np.full(4, 0.25),
        model.means,
        model.covariances,
    )
    oracle.transmat_ = np.diag(1 - model.leave) + np.roll(np.diag(model.leave), 1, axis=1)
    better, likelihood = markov.baum_welch_step(model, gyro, floor=0.0)
    assert likelihood == pytest.approx(oracle.score(gyro))
    assert np.mean(Decoder(model, 60, 0).decode(gyro, True) - 1 == oracle.predict(gyro)) > 0.999
    oracle.fit(gyro)
    np.testing.assert_allclose(better.means, oracle.means_, atol=1e-7)
    np.testing.assert_allclose(better.covariances, oracle.covars_, atol=1e-7)
    np.testing.assert_allclose(1 - better.leave, np.diag(oracle.transmat_), atol=1e-7)
