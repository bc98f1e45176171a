"""Match the payments of the feeds against their watches."""
