"""Alarms and coverage as words, maps and tables."""
