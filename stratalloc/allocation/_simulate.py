"""Runs a policy through simulated markets."""

from stratalloc.allocation.commitments.simulation import simulate as simulate
