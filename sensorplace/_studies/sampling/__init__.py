"""Designs on a sample of the scenarios."""
