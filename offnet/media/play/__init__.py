"""`offnet play`: the talkers, for the screen and speaker or for another program."""
