"""Find strain on servers, and bring it here."""
