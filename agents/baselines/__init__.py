"""Published algorithms, each in a file or a folder that is headed by its citation.

Three files hold what several of them share:

free_population  the frame of mPSO, AmQSO, mDE and mCMA-ES
differential     the trial of DE/best/2/bin
dithering        the frame of SPSA and extremum seeking
"""
