"""Filling a database, and looking into it."""
