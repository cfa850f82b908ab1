"""After an alarm: the source, the warning and the advice, from `assess`. And coverage, while all is quiet."""
