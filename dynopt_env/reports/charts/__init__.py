"""The charts of a report. They use Matplotlib's objects alone, so they need no display.

selection  which charts a report has, their captions, and saving them
panels     what all charts share: sizes, colours, scales and legends
runs       the recovery curves, error curves and box plots of one setting
lines      means against a factor or an option
grids      heat maps of means over two options
ranks      the critical-difference diagram
diagnoses  the charts of `explain`
"""
