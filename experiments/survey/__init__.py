"""Plans and runs surveys: validations of placements, and fingerprints of applications."""
