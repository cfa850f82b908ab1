"""Where the folders that ship beside the code are."""

from pathlib import Path


def shipped(folder: str) -> Path:
    """A wheel carries them inside the package; a checkout has them at its root."""
    package = Path(__file__).resolve().parent.parent
    inside = package / "_shipped" / folder
    return inside if inside.is_dir() else package.parent / folder
