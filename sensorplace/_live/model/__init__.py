"""The hydraulic model behind the service: its boundary values from SCADA, and the analysis of alarms."""
