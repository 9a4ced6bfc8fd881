"""One short adapter for each format. Each offers `recognises` and `read`."""
