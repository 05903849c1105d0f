"""The factors that several sources share, each with its columns, its residual and its Jacobian."""
