"""What our algorithms share.

arguments   checks of the box, the seed and the size of a population
contract    ask and tell
random      random streams for compiled code
vectors     row operations for compiled code
exclusion   keeps populations on different peaks
"""
