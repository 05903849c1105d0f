"""The HTTP server, its limits and its addresses, which the phone input and the live page share."""
