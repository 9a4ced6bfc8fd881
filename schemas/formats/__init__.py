"""One short adapter for each format. Those that `format` can name offer `read`."""
