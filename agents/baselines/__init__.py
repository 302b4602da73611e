"""Published algorithms, each in a file or a folder that is headed by its citation."""
