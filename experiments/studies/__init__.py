"""Our own studies: of the blend, of networks, and of the max-type test."""
