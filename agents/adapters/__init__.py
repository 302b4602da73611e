"""Other people's optimizers as agents. Each library is imported only when it is used.

minimizer  `from_minimizer`, for an optimizer that calls a function
reacting   `Reacting`, for one that was written for a landscape that stays still
detecting  `Detecting`, for changes that are not announced
program/   `Program`, for an optimizer in another language
gest       the tuner as a generator for Xopt

Each other file is named after its library.
"""
