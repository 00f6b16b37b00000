"""Maximum likelihood from share prices: Duan's transformed data, through Hamilton's filter."""
