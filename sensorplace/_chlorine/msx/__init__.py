"""Running EPANET-MSX."""
