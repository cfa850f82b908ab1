"""The table of alarms and samples. docs/locating.md gives its rules."""
