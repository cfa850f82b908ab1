"""How far a design can be trusted: each study designs on one set of scenarios and scores on another."""
