"""After an alarm: the source, the spread and the valves. With none: what the sensors cover."""
