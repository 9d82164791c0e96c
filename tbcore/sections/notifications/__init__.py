"""Areas, population and notified cases, and the checks of their consistency."""
