"""A regular package, so that it comes before a `tests` that some dependency has installed."""
