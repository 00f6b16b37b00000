"""Seeded random models against independent answers: is the promise kept, or the miss flagged?"""
