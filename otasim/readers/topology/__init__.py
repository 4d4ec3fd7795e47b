"""Files of who can hear whom.

The standard library parses XML and JSON. NetworkX's readers are not used: they expand XML entities, refuse
repeated and mixed edges, and fail on what NetworkX itself writes from NumPy numbers. The tests read what it
writes.
"""
