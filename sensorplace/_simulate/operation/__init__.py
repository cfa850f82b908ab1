"""How a network is operated: its controls and rules, and runs from a later time or under measured values."""
