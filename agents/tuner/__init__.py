"""The drift tracker for a real machine. docs/tuning.md is the guide.

tuner          `Tuner`, which takes the user's calls
machine        its checked arguments, and all that it has learned
hold           when the tracker steers, and when the knobs are kept still
alarms         what raises an alarm, and the words of each
sensors        counts the faults of the reading and the outputs
frozen_sensor  whether a sensor has frozen
status         what it is doing
knobs          names, ranges and settings
readings       a reading, in its many forms
outputs        limits, and the further readings that they are on
timing         uneven intervals
file_format    the saved file
file_state     the learned numbers in that file
tracker/       the method, which finds and follows the optimum
log/           the CSV log, and its picture
command/       `dynopt tune`
"""
