"""Plumbing that knows nothing of landscapes.

checks         checks of arguments, and the error that they raise
values         walks and copies the values of options
files          reading and writing text safely
outputs        writes results without replacing anyone else's files
progress       the progress bar
processes      starts and ends worker processes
child_process  an object in another process, whose methods can be called
forking        calls a function in a copy of this process
timeouts       time limits for code that may hang
discovery      finds agents by name, and builds them
importing      imports the code that a name stands for
inspecting     looks inside classes and functions
tracebacks     tracebacks that begin in a user's code
release        tells one release from another
copying        makes copies and pickles independent
array_views    keeps a NumPy view a view in a copy
global_random  the global random states of NumPy and Python
overriding     the one way in which we change another library
"""
