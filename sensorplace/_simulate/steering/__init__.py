"""Running a network from a later time, and under measured values."""
