"""Where the folders that ship beside the code are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """The path of such a folder: inside the package in a wheel, and at the root in a checkout."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "_shipped" / folder
    return inside if inside.is_dir() else package.parent / folder
