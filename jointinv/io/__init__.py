"""Other programs' formats, in and out, as plain arrays."""
