"""The nodes that estimate nothing: replay, the phone, the live page and the demo."""
