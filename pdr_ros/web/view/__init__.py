"""The live page: the scene that it shows, and the routes that serve it."""
