"""The length models and motion classifiers of the published systems."""
