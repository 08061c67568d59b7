"""`offnet feed` in this process: a camera and a microphone, each of which may come and go."""
