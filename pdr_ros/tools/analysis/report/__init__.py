"""Draws the figures of a result, and writes the HTML page that holds them."""
