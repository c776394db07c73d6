"""Template banks and injections."""
