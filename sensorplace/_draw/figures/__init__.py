"""Drawing with matplotlib, which is slow to load: pages import nothing from here."""
