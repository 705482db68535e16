"""Running the EPANET engine, and checking its runs against physics."""
