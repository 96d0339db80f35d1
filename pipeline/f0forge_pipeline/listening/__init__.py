"""Checks what a stem is taken for against its sound. Audio here is mono, at SR."""
