"""One loop of steps under one clock: what is known of a program, what has been found, and who goes next."""
