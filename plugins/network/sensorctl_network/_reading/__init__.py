"""From an .inp file, an example or a WNTR model to a `Network`."""
