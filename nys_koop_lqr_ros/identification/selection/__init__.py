"""Scoring Koopman models, and choosing their settings."""
