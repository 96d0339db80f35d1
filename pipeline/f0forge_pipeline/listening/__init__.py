"""Checks a stem's stated instrument against its sound. Audio here is mono, at SR."""
