"""Installs a program from conda-forge into the user's cache, with no need for conda itself.

Start at `programs`. `condarc` reads the user's mirror and proxy settings, and `child` does the
solving and downloading.
"""
