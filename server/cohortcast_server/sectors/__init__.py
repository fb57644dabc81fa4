"""Rates times the population: pupils, households, workers."""
