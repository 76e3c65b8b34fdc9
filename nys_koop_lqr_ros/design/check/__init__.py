"""Will a law work on the plant?"""
