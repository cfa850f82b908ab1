"""Each option of the command line, declared once. One that a single command takes is in its module."""
