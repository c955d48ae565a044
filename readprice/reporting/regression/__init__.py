"""The report against published prices."""
