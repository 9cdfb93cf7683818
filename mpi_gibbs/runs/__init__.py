"""One job from start to end: share out the samples, keep finished work, stop and resume."""
