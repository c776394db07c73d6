"""What a campaign learns, as one object: basis, banks and priors."""
