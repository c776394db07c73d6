"""What the reports share: the summary's records, the style, and pictures of single events."""
