"""Nodes as they were typed."""


class Words(tuple[str, ...]):
    """Each word is a node or a list with commas. One alone may also be a file or the name of a layout."""
