"""Threads, warnings, extras and other things that know nothing of densities."""
