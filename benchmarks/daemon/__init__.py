"""The real daemon, measured from outside, beside baselines that take turns with it."""
