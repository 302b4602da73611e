"""The charts of a report. They use Matplotlib's objects alone, so they need no display."""
