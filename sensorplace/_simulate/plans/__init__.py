"""A response, run through EPANET: who still gets water, and what is in it."""
