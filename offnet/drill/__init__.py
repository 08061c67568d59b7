"""Drills: a scenario is planned, run on a back end, recorded, judged and reported."""
