"""What an env can hold. Nothing here knows of Gymnasium or of the clock.

protocol   what a problem must offer
bounds     reads a box in the forms that people write it
base       the base of our own problems
compiled   what those with a kernel of their own share
function   a problem made from a function
fixed      attributes that cannot be assigned
peaks      what a problem can tell of its peaks, for `diagnose`
costs      turns a problem's answers into costs, and refuses the unusable ones

`dynopt_env.landscapes` builds one more kind, which scores in compiled code.
"""
