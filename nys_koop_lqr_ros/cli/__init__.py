"""The nys-koop command."""
