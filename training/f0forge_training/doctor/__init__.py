"""Checks a machine before a long job.

A check is a function that yields findings. It imports its libraries itself, so that these modules
load whatever is broken.
"""
