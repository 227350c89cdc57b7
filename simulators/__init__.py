"""Ready models, written as a user would write them: each is called as ``model(inputs, seed)``.

Bind other settings with `functools.partial`. The module `fast` needs numba.
"""
