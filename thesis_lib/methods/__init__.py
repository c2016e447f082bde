"""The documents' algorithms. Each is a generator of states, to be driven by `run`."""
