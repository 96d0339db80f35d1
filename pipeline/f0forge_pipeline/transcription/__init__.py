"""From a stem's audio to what it plays."""
