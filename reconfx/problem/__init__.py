"""Scenario, siting, limits and objective become one Problem, which scores, counts and traces."""
