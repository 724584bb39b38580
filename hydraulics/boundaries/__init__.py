"""Open boundaries: found from the discharge, or placed where a file or a user says."""
