"""Which code a sweep runs, and how that reaches its workers.

revisions      of our own agents
modules        finds and reads modules, and imports a user's as they were read
imports        follows the imports of those modules
syntax         a module's source, without what cannot affect a result
objects        the same, for classes and functions that exist only in memory
pickling       the pickles of those
naming         the names of those
assignments    refuses a module whose values in memory are not those of its file
command_files  the files that a program's command names
codebook       a name and a version for everything that a sweep names
bundle         what workers are sent
"""
