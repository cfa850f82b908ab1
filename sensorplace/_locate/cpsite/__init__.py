"""CPSITE, the source identification of Marlim and Kang (2020)."""
