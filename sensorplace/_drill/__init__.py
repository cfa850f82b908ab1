"""Hidden events in EPANET, which score the advice that `locate` gives after an alarm."""
