"""Opens the files of releases 0.1 (version 1) and 0.2 (version 2).

Some of those files know a design point only by a digest. It is found by drawing again, from the
seed and the observations, every point that the release could have chosen. So this folder repeats
those releases' random draws and arithmetic exactly, and must never be improved. It imports no
statistics from the rest of mab, and is loaded only for such a file.
"""
