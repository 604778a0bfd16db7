"""Every test's level, and the default's power beside its peers', written into the manual."""
