"""What the ventilator did: inflations, holds and occlusions, apart from spasms."""
