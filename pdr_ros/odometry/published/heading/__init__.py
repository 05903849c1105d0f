"""The headings and drift aids of the published systems."""
