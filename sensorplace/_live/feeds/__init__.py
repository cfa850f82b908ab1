"""Inputs that connect by themselves: an MQTT broker and an OPC UA server."""
