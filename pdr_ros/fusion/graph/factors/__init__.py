"""One file for each kind of measurement: its columns, its residual and that one's Jacobian."""
