"""Nodes as they were typed."""


class Words(tuple[str, ...]):
    """Each word is a node or a list with commas, and may be a file. One alone may also name a layout."""
