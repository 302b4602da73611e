"""What our algorithms share.

arguments        checks of the box, the seed and the size of a population
contract         ask and tell
matching         finds the asked points among those told
random           random streams for compiled code
vectors          row operations for compiled code
algebra          small matrices for compiled code
exclusion        keeps populations on different peaks
sentinel         tells a change from noise
dithering        the frame of SPSA and extremum seeking

The multi-population algorithms are generators, `costs = yield points`, over these:

algorithm        their base class and their options
stepping         runs one as an agent
swarm            a population: creation, the PSO step, scattering and refreshing
differential     the trial of DE/best/2/bin
shift            estimates how far peaks move
free_population  the frame of mPSO, AmQSO, mDE and mCMA-ES
"""
