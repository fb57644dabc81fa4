"""Fertility, mortality and migration, from however they were stated."""
