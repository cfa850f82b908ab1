"""What the crews should do: the search for a plan, its effects, and a file that replays it."""
