"""Fits the models that the estimator loads. This is the only place that learns from truth."""
