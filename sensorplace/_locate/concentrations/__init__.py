"""The source from measured concentrations. docs/locate-readings.md has the model."""
