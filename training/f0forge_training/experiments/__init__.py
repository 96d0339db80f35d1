"""Sets of trainings that are compared: their files, their runs and their reports."""
