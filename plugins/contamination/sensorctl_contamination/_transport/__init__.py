"""From a network and its events to when each node first sees each one, and the harm by then."""
