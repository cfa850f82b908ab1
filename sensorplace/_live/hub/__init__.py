"""From messages and operators' actions to the state of the watch."""
