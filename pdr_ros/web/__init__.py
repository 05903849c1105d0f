"""What the two servers share: the token, the limits, and their addresses."""
