"""TEVA-SPOT's files."""
