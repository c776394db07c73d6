"""Read what users bring, fetch strain from servers, and write our own files safely."""
