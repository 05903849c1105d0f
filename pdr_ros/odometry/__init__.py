"""Dead reckoning from the body's own sensors: a continuous track in `odom`."""
