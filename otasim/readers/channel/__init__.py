"""Files of measured or recorded gains."""
