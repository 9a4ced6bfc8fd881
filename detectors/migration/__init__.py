"""States from before the core, which had the stages "auto" and "normal" in its place.

These files describe the past, so they name each old field in full. What they make is today's core: they fill in what
the old stages had learned, and its own kernel takes the stored last rows to warm the rest.
"""
