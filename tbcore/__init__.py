"""tbcore."""
