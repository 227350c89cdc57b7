"""Generated worlds whose truths come by brute force, and the default call on each."""
