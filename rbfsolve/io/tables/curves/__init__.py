"""Interest rate curves as people have them: zero rates, par yields or discount factors."""
