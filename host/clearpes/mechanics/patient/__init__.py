"""What the patient did: muscle pressure, efforts, and how they pair with inflations."""
