"""The hydraulic model behind the service: what SCADA tells it, and what it makes of the alarms."""
