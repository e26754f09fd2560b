"""Results as files, and the way back from them."""
