"""What a utility has and can do: existing sensors, moves, access points, catalogues, phases."""
