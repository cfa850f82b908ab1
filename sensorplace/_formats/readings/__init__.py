"""Tables of chlorine readings, wide or long. docs/detector.md gives the rules."""
