"""Which code a sweep runs, and how that reaches its workers.

revisions      of our own agents
modules        finds and reads a user's modules, and imports them as they were read
syntax         what in a module's source can affect a result
objects        the same, for classes and functions that exist only in memory
packing        the pickles of those
command_files  the files that a program's command names
codebook       a name and a version for everything that a sweep names
bundle         what workers are sent
"""
