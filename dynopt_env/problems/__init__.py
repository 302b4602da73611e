"""What an env can hold. Nothing here knows of Gymnasium or of the clock.

`dynopt_env.landscapes` builds one more kind, which scores in compiled code.
"""
