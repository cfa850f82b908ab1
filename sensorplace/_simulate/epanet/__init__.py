"""All that calls EPANET: reading a network, its hydraulics, and the WNTR engine."""
