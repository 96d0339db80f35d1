"""Checks labels against the audio that they describe. Audio here is at SR."""
