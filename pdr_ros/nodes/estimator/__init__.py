"""The estimating nodes. Each runs some or all of the stages on its topics."""
