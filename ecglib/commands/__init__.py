"""The ``ecgbook`` commands. A module is imported only when its command runs, to start quickly."""
