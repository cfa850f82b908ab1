"""Designs under uncertain demand."""
