"""How pressures and flows respond to a leak."""
