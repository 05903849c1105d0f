"""Orientation and walking direction: the stage, and one file per attitude filter and drift aid."""
