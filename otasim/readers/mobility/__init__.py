"""Files of moving nodes."""
